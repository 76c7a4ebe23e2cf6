// An override is honoured or refused, never dropped.
import { ApiObject, JsonPatch } from 'cdk8s';
import { TerraformResource } from 'cdktf';
import { Postgres } from 'grantline';
import { synthesize, testApp } from 'grantline/testing';
import { appNames, declareApp } from '../../support/apps';
import { admin, fixture } from '../../support/fixture';

jest.mock('../../../apps/services/bundle', () => ({ bundle: () => '' }));

/** The path of each plain value in a resource's arguments. */
function leaves(value: unknown, path: string[] = []): string[][] {
  if (typeof value !== 'object' || value === null) return [path];
  return Object.entries(value).flatMap(([key, item]) => (/^\w+$/.test(key) ? leaves(item, [...path, key]) : []));
}

function declared(name: string) {
  const app = testApp();
  declareApp(name, app);
  // A program can hold a handle only to what exists before the synth.
  const resources = app.node.findAll().filter(TerraformResource.isTerraformResource);
  const objects = app.node.findAll().flatMap((each) => Object.values(each).filter(ApiObject.isApiObject));
  const bodies = () => {
    const { terraform } = synthesize(app);
    return resources.map(
      (each): any => terraform[each.cdktfStack.node.id]!.resource![each.terraformResourceType]![each.friendlyUniqueId],
    );
  };
  return { app, resources, objects, bodies };
}

describe.each(appNames())('in apps/%s.ts', (name) => {
  test('an override of each argument of each resource holds, and leaves the others', () => {
    const before = declared(name).bodies();
    const { resources, bodies } = declared(name);
    const expected = structuredClone(before);
    for (const [index, resource] of resources.entries()) {
      // Every other one, so that each block has both kinds.
      const paths = leaves(before[index]).filter(
        ([key], at) => at % 2 === 0 && !/^(provider|depends_on|lifecycle)$/.test(key!),
      );
      for (const path of paths) {
        resource.addOverride(path.join('.'), 'mine');
        path.slice(0, -1).reduce((parent, key) => parent[key], expected[index])[path.at(-1)!] = 'mine';
      }
    }
    const bare = (all: any[]) => all.map(({ depends_on, ...body }) => body);
    expect(bare(bodies())).toEqual(bare(expected));
  });

  test('a patch of each Kubernetes object that a construct shows holds', () => {
    const { app, objects } = declared(name);
    for (const object of objects) {
      object.metadata.addAnnotation('example.com/added', 'yes');
      object.addJsonPatch(JsonPatch.add('/metadata/annotations/patched', 'yes'));
    }
    const all: any[] = Object.values(synthesize(app).manifests).flat();
    const marked = all.filter(
      ({ metadata: { annotations = {} } }) => annotations['example.com/added'] && annotations.patched,
    );
    expect(marked).toHaveLength(new Set(objects).size);
  });
});

test("a database's connection takes an override, and a typed setting, beside our own", () => {
  const { platform, synth } = fixture();
  const { mount } = new Postgres(platform, 'orders', { host: 'db', database: 'orders', admin });
  mount.putPostgresql([{ name: 'orders', maxIdleConnections: 3 }]);
  mount.addOverride('postgresql.0.tls_ca', 'mine');
  const { resource } = synth();
  expect(resource('vault_database_secrets_mount.prod_orders').postgresql).toMatchObject([
    { max_idle_connections: 3, tls_ca: 'mine', username: 'vault' },
  ]);
  expect(resource('vault_generic_endpoint.prod_orders_clear-unset').data_json).toBe('{}');
});

test("the stack's required_version holds", () => {
  const { stack, platform, synth } = fixture();
  stack.addOverride('terraform.required_version', '~> 1.15');
  new Postgres(platform, 'orders', { host: 'db', database: 'orders', admin });
  expect((synth().terraform.prod as any).terraform.required_version).toBe('~> 1.15');
});
