import lunr from 'lunr';
import type { SearchLanguage } from '../../protocol/search.js';

type Plugin = () => Promise<{ default: (library: typeof lunr) => void }>;

// Spelled out, so that a bundler can make a chunk of each.
const PLUGINS: Record<Exclude<SearchLanguage, 'en' | 'none'>, Plugin> = {
  ar: () => import('lunr-languages/lunr.ar.js'),
  da: () => import('lunr-languages/lunr.da.js'),
  de: () => import('lunr-languages/lunr.de.js'),
  es: () => import('lunr-languages/lunr.es.js'),
  fi: () => import('lunr-languages/lunr.fi.js'),
  fr: () => import('lunr-languages/lunr.fr.js'),
  hu: () => import('lunr-languages/lunr.hu.js'),
  it: () => import('lunr-languages/lunr.it.js'),
  nl: () => import('lunr-languages/lunr.nl.js'),
  no: () => import('lunr-languages/lunr.no.js'),
  pt: () => import('lunr-languages/lunr.pt.js'),
  ro: () => import('lunr-languages/lunr.ro.js'),
  ru: () => import('lunr-languages/lunr.ru.js'),
  sv: () => import('lunr-languages/lunr.sv.js'),
  tr: () => import('lunr-languages/lunr.tr.js'),
};

export async function loadStemmer(language: SearchLanguage): Promise<lunr.PipelineFunction | undefined> {
  if (language === 'none') return undefined;
  if (language === 'en') return lunr.stemmer;
  const extended = lunr as unknown as Record<string, { stemmer: lunr.PipelineFunction } | undefined>;
  const [support, plugin] = await Promise.all([
    import('lunr-languages/lunr.stemmer.support.js'),
    PLUGINS[language](),
  ]);
  if (!extended.stemmerSupport) support.default(lunr);
  if (!extended[language]) plugin.default(lunr);
  return extended[language]?.stemmer;
}
