// Walks the declarations that users can reach. API Extractor and TypeDoc have checks of their own, but the first does
// not look into inline object types, and the second takes the SDK's comment for that of an override.
import { relative } from 'node:path';
import ts from 'typescript';

const isMember = (node) => (ts.isClassElement(node) || ts.isTypeElement(node)) && node.parent.members;
const isOwn = (node) => !node.getSourceFile().fileName.includes('/node_modules/');
const isGlobalBlock = (node) => ts.isModuleDeclaration(node) && node.flags & ts.NodeFlags.GlobalAugmentation;

const isPrivate = (node) =>
  (node.name && ts.isPrivateIdentifier(node.name)) ||
  ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;

/** Tags alone are no comment, unless they say what to use instead. */
const hasComment = (node) =>
  ts
    .getJSDocCommentsAndTags(node)
    .some((doc) => ts.getTextOfJSDocComment(doc.comment) || ts.getJSDocDeprecatedTag(node)?.comment);

/** An editor shows the getter's comment for the setter too. */
const isPairedSetter = (node) =>
  ts.isSetAccessor(node) &&
  node.parent.members.some((one) => ts.isGetAccessor(one) && one.name.getText() === node.name.getText());

/** Such as `SyncService.discard.which.state`, or `DbService.watch (overload 2)`. */
function nameOf(node) {
  const own = ts.isConstructorDeclaration(node) ? 'constructor' : (node.name?.getText() ?? '[signature]');
  const path = [own];
  for (let outer = node.parent; outer; outer = outer.parent)
    if (outer.name && ts.isIdentifier(outer.name)) path.unshift(outer.name.text);
  const overloads = [...(node.parent.members ?? node.parent.statements ?? [])].filter(
    (one) => ts.isFunctionLike(one) && one.kind === node.kind && one.name?.getText() === node.name?.getText(),
  );
  return path.join('.') + (overloads.length > 1 ? ` (overload ${overloads.indexOf(node) + 1})` : '');
}

/** The name of the type or value that a node refers to, if it refers to one. */
function mentionIn(node) {
  if (ts.isTypeReferenceNode(node)) return node.typeName;
  if (ts.isTypeQueryNode(node)) return node.exprName;
  if (ts.isImportTypeNode(node)) return node.qualifier;
  return ts.isExpressionWithTypeArguments(node) ? node.expression : undefined;
}

/**
 * Gives how many public names and members the entry points have, those without a comment, and the types that public
 * signatures mention and no entry point exports.
 */
export function checkComments(program, entryPoints) {
  const checker = program.getTypeChecker();
  const targetOf = (symbol) =>
    symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const declarationsOf = (symbol) => {
    const all = targetOf(symbol)?.declarations ?? [];
    return all.every(isOwn)
      ? all.filter((node) => !ts.isTypeParameterDeclaration(node) && !ts.isParameter(node))
      : [];
  };

  const files = entryPoints.map(({ types }) => program.getSourceFile(types));
  const exported = new Set(
    files.flatMap((file) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(file)).flatMap(declarationsOf),
    ),
  );
  const reached = new Set();
  const unexported = new Set();

  function reach(node) {
    if (reached.has(node) || isPrivate(node)) return;
    reached.add(node);
    ts.forEachChild(node, visit);
  }

  function visit(node) {
    if (isMember(node)) return reach(node);
    const mention = mentionIn(node);
    const declarations = mention ? declarationsOf(checker.getSymbolAtLocation(mention)) : [];
    // The compiler wrote this type, as for a drizzle table, so there is no place for a comment in it.
    if (ts.isImportTypeNode(node) && !declarations.length) return;
    for (const declaration of declarations) {
      // A constant that is only a class's base, such as `HTMLElement` where there is one, is no type to name.
      if (ts.isExpressionWithTypeArguments(node) && ts.isVariableDeclaration(declaration)) continue;
      if (!exported.has(declaration) && !isMember(declaration)) unexported.add(declaration);
      reach(declaration);
    }
    ts.forEachChild(node, visit);
  }

  exported.forEach(reach);
  // What an entry point adds to a global interface, such as the elements' tag names.
  const globals = files.flatMap((file) => file.statements.filter(isGlobalBlock));
  for (const { members = [] } of globals.flatMap(({ body }) => [...body.statements])) members.forEach(reach);

  const describe = (node) => {
    const file = relative('.', node.getSourceFile().fileName).replaceAll('\\', '/');
    return `${file.replace(/^dist\/(.*)\.d\.ts$/, 'src/$1.ts')}: ${nameOf(node)}`;
  };
  const counted = [...reached].filter((node) => !isPairedSetter(node));
  return {
    count: counted.length,
    uncommented: counted
      .filter((node) => !hasComment(node))
      .map(describe)
      .sort(),
    unexported: [...unexported].map(describe).sort(),
  };
}
