import lunr from 'lunr';
import type { SearchLanguage } from '../../protocol/search.js';
import { libraries } from '../libraries/index.js';

export async function loadStemmer(language: SearchLanguage): Promise<lunr.PipelineFunction | undefined> {
  if (language === 'none') return undefined;
  if (language === 'en') return lunr.stemmer;
  const extended = lunr as unknown as Record<string, { stemmer: lunr.PipelineFunction } | undefined>;
  const { plugins } = await libraries.languages();
  if (!extended.stemmerSupport) plugins.support(lunr);
  if (!extended[language]) plugins[language](lunr);
  return extended[language]?.stemmer;
}
