// The reference: a Markdown page for each import path, which TypeDoc writes from the doc comments.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Application, Comment, Converter, ReflectionKind } from 'typedoc';
import { MarkdownTheme, MarkdownThemeContext, ModuleRouter } from 'typedoc-plugin-markdown';

const NOTICE = '<!-- Generated from the doc comments in src by `npm run api`. Do not edit. -->';

const OPTIONS = {
  plugin: ['typedoc-plugin-markdown'],
  logLevel: 'Warn',
  skipErrorChecking: true,
  readme: 'none',
  alwaysCreateEntryPointModule: true,
  disableSources: true,
  excludeExternals: true,
  excludeProtected: true,
  sort: ['source-order'],
  groupOrder: [
    'Classes',
    'Functions',
    'Variables',
    'Constructors',
    'Properties',
    'Accessors',
    'Methods',
    '*',
  ],
  validation: { notExported: false, invalidLink: true },
  router: 'qualified',
  theme: 'compact',
  hidePageHeader: true,
  hideBreadcrumbs: true,
  expandParameters: true,
  expandObjects: true,
  parametersFormat: 'none',
  interfacePropertiesFormat: 'table',
  typeAliasPropertiesFormat: 'table',
  typeDeclarationFormat: 'table',
  tableColumnSettings: { hideDefaults: true, hideInherited: true, hideModifiers: true, hideOverrides: true },
};

const paragraphs = (...texts) => texts.flat().filter(Boolean).join('\n\n');
const childrenOf = (model) => model.groups?.flatMap(({ children }) => children) ?? [];
const titleOf = ({ name, parent }) =>
  parent.kindOf(ReflectionKind.Module) ? name : `${parent.name}.${name}`;

/** Gives each name the anchor that GitHub derives from its heading, which for a member is `Class.member`. */
class QualifiedRouter extends ModuleRouter {
  buildPages(project) {
    const pages = super.buildPages(project);
    for (const module of project.children) {
      const taken = new Set();
      for (const model of childrenOf(module).flatMap((one) => [one, ...childrenOf(one)])) {
        // A row of a table has an anchor of its own.
        if (model.isReference() || this.anchors.get(model)?.startsWith('property-')) continue;
        const slug = titleOf(model).replace(/\W/g, '').toLowerCase();
        // A constant and a type may share a name.
        const anchor = taken.has(slug) ? `${slug}-1` : slug;
        taken.add(anchor);
        this.anchors.set(model, anchor);
        this.fullUrls.set(model, `${this.fullUrls.get(module)}#${anchor}`);
      }
    }
    return pages;
  }
}

/** Leaves out the headings that the plugin gives to each overload, tag and return type, and adds a table of contents. */
class CompactTheme extends MarkdownTheme {
  getRenderContext(page) {
    const context = new MarkdownThemeContext(this, page, this.application.options);
    const { partials, helpers } = context;
    const usual = { ...partials };
    const link = (model) =>
      `[${model.name}](${context.urlTo(model.isReference() ? model.getTargetReflectionDeep() : model)})`;
    const signatures = (model, options) =>
      paragraphs(
        model.signatures.map((one) =>
          partials.signature(one, { ...options, multipleSignatures: model.signatures.length > 1 }),
        ),
      );

    Object.assign(partials, {
      signatures,
      constructor: signatures,
      signatureReturns: () => '',
      inheritance: () => '',
      memberTitle: (model) => titleOf(model) + (model.signatures ? '()' : ''),
      accessor: ({ getSignature, setSignature }) =>
        paragraphs(
          partials.signatureTitle(getSignature, { accessor: 'get' }),
          setSignature && partials.signatureTitle(setSignature, { accessor: 'set' }),
          getSignature.comment && partials.comment(getSignature.comment),
        ),
      comment: (model, options) =>
        usual
          .comment(model, { ...options, headingLevel: undefined })
          .replaceAll('**Example**\n\n', '')
          .replace(/\*\*(Throws|Deprecated)\*\*\n\n/g, '**$1:** '),
      hierarchy: ({ isTarget, types }) =>
        isTarget
          ? ''
          : `Extends ${types.map((type) => helpers.getHierarchyType(type, { isTarget })).join(' and ')}.`,
      body(model, options) {
        const groups = (model.groups ?? []).filter(({ children }) => children.length);
        const render = (group) => partials.groups({ groups: [group] }, { ...options, kind: model.kind });
        // The plugin gives no heading to a group of this title.
        if (!model.kindOf(ReflectionKind.Module))
          return paragraphs(groups.map((group) => render({ ...group, title: 'none' })));
        // What an earlier import path exports too is described on that one's page.
        const isOwn = ({ children }) => !children[0].isReference();
        const list = (group) =>
          `**${isOwn(group) ? group.title : 'Also exported here'}:** ${group.children.map(link).join(', ')}`;
        return paragraphs(groups.map(list), groups.filter(isOwn).map(render));
      },
    });
    return context;
  }
}

/** TypeDoc would spell out what a parameter's type resolves to, and lose names such as `FileOwner`. */
function keepParametersAsWritten(context, signature, declaration) {
  const written = declaration?.parameters?.filter(({ name }) => name.getText() !== 'this') ?? [];
  signature.parameters?.forEach((parameter, at) => {
    if (parameter.name === '__namedParameters') parameter.name = 'options';
    if (written[at]?.type)
      parameter.type = context.converter.convertType(
        context.withScope(signature).withScope(parameter),
        written[at].type,
      );
  });
}

function isClutter(model) {
  if (model.isReference()) return model.name === 'default';
  // A class that the app does not construct has only the implicit constructor.
  if (model.kindOf(ReflectionKind.Constructor)) return !model.signatures.some(({ comment }) => comment);
  // The inherited accessors stay, since an element is set up through them.
  return model.flags.isInherited && model.kindOf(ReflectionKind.Property | ReflectionKind.Method);
}

function prune(project) {
  for (const model of Object.values(project.reflections)) {
    for (const group of model.groups ?? []) group.children = group.children.filter((one) => !isClutter(one));
    // A drizzle table's type spells out every setting of every column.
    if (model.kindOf(ReflectionKind.Variable) && model.type.package === 'drizzle-orm')
      model.type.typeArguments = undefined;
    // The SDK's options take any key, and so do ours that extend them.
    if (model.indexSignatures) model.indexSignatures = model.indexSignatures.filter(({ comment }) => comment);
  }
}

function indexPage(project, entryPoints) {
  const rows = entryPoints.map(({ importPath, page }) => {
    const module = project.getChildByName([page]);
    const comment = module.comment ?? childrenOf(module)[0]?.signatures?.[0].comment;
    const summary = Comment.combineDisplayParts(comment?.summary);
    return `| [\`${importPath}\`](${page}.md) | ${summary.replace(/\s+/g, ' ').split(/(?<=\.) /)[0]} |`;
  });
  return `${paragraphs(
    NOTICE,
    '# API reference',
    'These pages hold the comments that your editor shows. In the examples, `pb` is a client and `schema` is your collections export.',
    ['| Import path | Has |', '| --- | --- |', ...rows].join('\n'),
  )}\n`;
}

/** Compiles the entry points. `write` puts the pages into a folder, and tells whether TypeDoc had nothing to warn of. */
export async function loadReference(entryPoints, tsconfig) {
  const importPaths = new Map(entryPoints.map(({ page, importPath }) => [page, importPath]));
  const app = await Application.bootstrapWithPlugins({
    ...OPTIONS,
    tsconfig,
    entryPoints: entryPoints.map(({ types }) => types),
    pageTitleTemplates: { module: ({ rawName }) => importPaths.get(rawName) },
  });
  app.converter.on(Converter.EVENT_CREATE_SIGNATURE, keepParametersAsWritten);
  app.renderer.defineRouter('qualified', QualifiedRouter);
  app.renderer.defineTheme('compact', CompactTheme);
  app.renderer.markdownHooks.on('page.begin', () => NOTICE);

  const modules = app.getEntryPoints();
  for (const module of modules)
    module.displayName = entryPoints.find(({ types }) => types === module.sourceFile.fileName).page;

  return {
    program: modules[0].program,
    async write(folder) {
      const project = app.converter.convert(modules);
      prune(project);
      app.validate(project);
      app.options.setValue('out', folder);
      await app.generateOutputs(project);
      writeFileSync(join(folder, 'README.md'), indexPage(project, entryPoints));
      return !app.logger.hasErrors() && !app.logger.hasWarnings();
    },
  };
}
