import { synthesize, testApp } from 'grantline/testing';
import { appNames, declareApp } from './support/apps';

// The services' code has tests of its own.
jest.mock('../apps/services/bundle', () => ({ bundle: (name: string) => `// apps/services/${name}.ts` }));

test.each(appNames())('apps/%s.ts', (name) => {
  const app = testApp();
  declareApp(name, app);
  const { terraform, yaml, access } = synthesize(app);
  // The YAML shows the Kubernetes objects; their Terraform form is checked against it on a real API server.
  const brief = (key: string, value: any) =>
    key.startsWith('kubernetes_') && typeof value === 'object' ? Object.keys(value) : value;
  expect(JSON.stringify(terraform, brief, 2)).toMatchSnapshot('terraform');
  expect(yaml).toMatchSnapshot('yaml');
  expect(access.grants).toMatchSnapshot('grants');
});
