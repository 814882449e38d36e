/** Compiles two releases' type declarations side by side, and finds what the newer one has lost. */
import ts from 'typescript';

/** Generic types can expand without end. */
const MAX_DEPTH = 12;

/**
 * Starts at each export of `oldFile`, and follows members, parameters and results, so that a type
 * which a plugin only receives is covered too. `values` names the exports that exist at run time.
 * Only members that are declared under `oldFolder` count. Those of libraries do not, nor do the
 * generated types of Waldur's own API, which `npm run openapi:check` holds against Waldur.
 */
export function lostDeclarations({ oldFolder, oldFile, newFile, values }) {
  const program = ts.createProgram([oldFile, newFile], {
    strict: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
  });
  const checker = program.getTypeChecker();
  const lost = program
    .getSemanticDiagnostics(program.getSourceFile(newFile))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
  const compared = new Map();

  function exportsOf(file) {
    const symbols = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(file)),
    );
    const resolve = (symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return new Map(symbols.map((symbol) => [symbol.name, resolve(symbol)]));
  }

  function isOurs(node) {
    const { fileName } = node.getSourceFile();
    return fileName.startsWith(oldFolder) && !fileName.endsWith('.gen.d.ts');
  }
  const isPrivate = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
  const isPublic = ({ name, declarations = [] }) =>
    !name.startsWith('#') && declarations.some(isOurs) && !declarations.some(isPrivate);
  const membersOf = (type) => checker.getPropertiesOfType(type).filter(isPublic);
  const typeOf = (symbol) => checker.getTypeOfSymbol(symbol);
  const variantsOf = (type) => (type.isUnion() ? type.types : [type]);
  const isObject = ({ flags }) => flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);

  /** How many members of `before` are missing from `now`, or are another constant there. */
  function distance(before, now) {
    return membersOf(before).filter((member) => {
      const kept = checker.getPropertyOfType(now, member.name);
      const type = typeOf(member);
      return !kept || (type.isLiteral() && !checker.isTypeAssignableTo(type, typeOf(kept)));
    }).length;
  }

  function compare(name, before, now, depth = 0) {
    const partners = compared.get(before) ?? new Set();
    if (partners.has(now) || depth > MAX_DEPTH) return;
    compared.set(before, partners.add(now));
    for (const variant of variantsOf(before)) {
      if (variant.isStringLiteral() && !checker.isTypeAssignableTo(variant, now))
        lost.push(`${name} = "${variant.value}"`);
      if (!isObject(variant)) continue;
      const [closest] = variantsOf(now)
        .filter(isObject)
        .sort((one, other) => distance(variant, one) - distance(variant, other));
      if (closest) compareObjects(name, variant, closest, depth + 1);
      else lost.push(`${name} as an object`);
    }
  }

  function compareObjects(name, before, now, depth) {
    for (const member of membersOf(before)) {
      const kept = checker.getPropertyOfType(now, member.name);
      if (kept) compare(`${name}.${member.name}`, typeOf(member), typeOf(kept), depth);
      else lost.push(`${name}.${member.name}`);
    }
    // Such as the item of an array, or the result of a promise.
    if (before.target && now.target && before.symbol?.name === now.symbol?.name) {
      const kept = now.typeArguments ?? [];
      for (const [index, type] of (before.typeArguments ?? []).entries())
        if (kept[index]) compare(`${name}<${index}>`, type, kept[index], depth);
    }
    for (const kind of [ts.SignatureKind.Call, ts.SignatureKind.Construct]) {
      const [signature] = checker.getSignaturesOfType(before, kind);
      const [kept] = checker.getSignaturesOfType(now, kind);
      if (!signature?.declaration || !isOurs(signature.declaration)) continue;
      if (kept) compareSignatures(name, signature, kept, depth);
      else lost.push(`${name}()`);
    }
  }

  function compareSignatures(name, before, now, depth) {
    for (const [index, parameter] of before.parameters.entries()) {
      const [where, kept] = [`${name}(${parameter.name})`, now.parameters[index]];
      if (kept) compare(where, typeOf(parameter), typeOf(kept), depth);
      else lost.push(where);
    }
    compare(`${name}()`, before.getReturnType(), now.getReturnType(), depth);
  }

  const newExports = exportsOf(newFile);
  const declaredType = (symbol) => checker.getDeclaredTypeOfSymbol(symbol);
  for (const [name, symbol] of exportsOf(oldFile)) {
    const kept = newExports.get(name);
    const isType = symbol.flags & ts.SymbolFlags.Type;
    if (!kept || (isType && !(kept.flags & ts.SymbolFlags.Type))) {
      lost.push(name);
      continue;
    }
    if (isType) compare(name, declaredType(symbol), declaredType(kept));
    if (values.includes(name)) compare(name, typeOf(symbol), typeOf(kept));
  }
  return lost;
}
