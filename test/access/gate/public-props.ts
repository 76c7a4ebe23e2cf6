// Every prop and option that a program can give, read from the API reference. Another test keeps that up to date.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { groupBy } from '../../../lib/core/util/collections';
import { ROOT } from '../../support/apps';

/** A program passes these on, and does not fill them in. */
const NOT_SETTINGS = /^(Grantee|Grantor|Delivery|Finding|MountKind|VkccConfig)$/;

function declarations(): Map<string, ts.Node[]> {
  const pages = ['grantline', 'grantline-aws', 'grantline-extend'].map((name) => {
    const text = readFileSync(join(ROOT, `docs/api/${name}.md`), 'utf8');
    const code = [...text.matchAll(/^```ts.*\n([^]*?)^```$/gm)].map(([, block]) => block).join('\n');
    return [...ts.createSourceFile(name, code, ts.ScriptTarget.Latest, true).statements];
  });
  return groupBy(pages.flat(), (node) => (node as ts.DeclarationStatement).name?.getText() ?? '');
}

/** As `MachineProps.cidrs`, under the type that declares it, or as `KvStore.existing.path` for a type without a name. */
export function publicProps(): string[] {
  const [byName, seen, props] = [declarations(), new Set<ts.Node>(), new Set<string>()];
  const follow = (name: string): void => {
    for (const node of NOT_SETTINGS.test(name) ? [] : (byName.get(name) ?? []))
      if (!ts.isClassDeclaration(node) && !seen.has(node) && seen.add(node)) visit(node, name);
  };
  const visit = (node: ts.Node, place: string): void => {
    if (ts.isFunctionTypeNode(node) || ts.isMethodSignature(node)) return;
    if (ts.isTypeReferenceNode(node)) follow(node.typeName.getText());
    if (ts.isExpressionWithTypeArguments(node)) follow(node.expression.getText());
    const own = ts.isPropertySignature(node) ? `${place}.${node.name.getText()}` : place;
    if (own !== place) props.add(own);
    node.forEachChild((child) => visit(child, own));
  };
  const visitCalls = (node: ts.Node, name: string): void => {
    if (ts.isFunctionLike(node) && !/^protected /.test(node.getText()))
      for (const { type } of node.parameters)
        if (type) visit(type, [name, node.name?.getText() ?? []].flat().join('.'));
    if (ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node)) {
      for (const member of node.members)
        if (ts.isClassDeclaration(node) || /^(grant|allow)/.test(member.name?.getText() ?? ''))
          visitCalls(member, name);
      // The methods of a base class that only `grantline/extend` exports are a user's too.
      for (const { expression } of node.heritageClauses?.flatMap(({ types }) => [...types]) ?? [])
        for (const base of byName.get(expression.getText()) ?? []) visitCalls(base, expression.getText());
    }
  };
  for (const [name, nodes] of byName) {
    const isForPrograms = (node: ts.Node): boolean => node.getSourceFile().fileName !== 'grantline-extend';
    if (!NOT_SETTINGS.test(name)) for (const node of nodes.filter(isForPrograms)) visitCalls(node, name);
  }
  return [...props].sort();
}
