// What users have written and deployed must keep working. A difference here is a break, until shown otherwise.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { synthesize, testApp } from 'grantline/testing';
import { apiReference } from '../scripts/api-reference';
import { appNames, declareApp, ROOT } from './support/apps';

jest.mock('../apps/services/bundle', () => ({ bundle: () => '' }));

test('docs/api is the public API of today (run `npm run api` after a change), and has no `any`', () => {
  for (const [path, text] of apiReference()) {
    expect(readFileSync(join(ROOT, path), 'utf8')).toBe(text);
    expect(text.replace(/\/\*\*.*?\*\//gs, '')).not.toMatch(/\bany\b/);
  }
}, 300_000);

const NAMING = ['path', 'backend', 'mount', 'name', 'role_name', 'static_account', 'bucket'];

/** Each Terraform address with the names that it deploys, each Kubernetes object, and each variable and path of a pod. */
function storedNames(app: string): string[] {
  const root = testApp();
  declareApp(app, root);
  const { terraform, manifests } = synthesize(root);
  const addresses = Object.values(terraform).flatMap(({ resource = {} }) =>
    Object.entries(resource).flatMap(([type, named]) =>
      Object.entries(named).map(([name, body]) =>
        [`${type}.${name}`, ...NAMING.flatMap((key) => body[key] ?? [])].join(' '),
      ),
    ),
  );
  const objects = Object.values(manifests)
    .flat()
    .flatMap(({ kind, metadata, spec }: any) => {
      const object = `${kind} ${metadata.namespace ?? ''}/${metadata.name}`;
      const [container] = (spec?.jobTemplate?.spec ?? spec)?.template?.spec.containers ?? [];
      const variables = (container?.env ?? []).map(
        ({ name, value }: any) => `${name}${value?.startsWith('/') ? `=${value}` : ''}`,
      );
      const selector = Object.entries(spec?.selector?.matchLabels ?? {}).map((entry) => `selects ${entry.join('=')}`);
      return [object, ...[...variables, ...selector].map((each) => `${object} ${each}`)];
    });
  return [...addresses, ...objects].sort();
}

// A file of its own and not a snapshot, so that `jest -u` cannot rename anything. Only a new app's file is written.
test.each(appNames())('apps/%s.ts keeps every name and Terraform address', (app) => {
  const [file, names] = [join(__dirname, 'names', `${app}.txt`), `${storedNames(app).join('\n')}\n`];
  if (!existsSync(file) && !process.env.CI) writeFileSync(file, names);
  expect(names).toBe(readFileSync(file, 'utf8'));
});
