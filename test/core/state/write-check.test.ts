import { Consul, GcpProject, KvStore, MongoDb, Postgres, RabbitMq, SecretInput } from 'grantline';
import { admin, fixture } from '../../support/fixture';

test('every secret that an engine sends write-only is checked after its write', () => {
  const { platform, synth } = fixture();
  const { password } = admin;
  new KvStore(platform, 'kv').secret('a', { key: password });
  new Postgres(platform, 'postgres', { host: 'postgres', database: 'a', admin });
  new MongoDb(platform, 'mongo', { host: 'mongo', database: 'a', admin });
  new Consul(platform, 'consul', { address: 'https://consul', token: password });
  new RabbitMq(platform, 'mq', { host: 'mq', admin: { username: 'vault', password } });
  new GcpProject(platform, 'gcp', {
    projectId: 'acme-prod',
    vaultIdentity: { mode: 'key', credentials: SecretInput.variable('key'), rotate: false },
  });
  const { terraform_data: records, ...resources } = synth().terraform.prod!.resource!;
  const sending = Object.entries(resources).flatMap(([type, named]) =>
    Object.entries(named).flatMap(([name, body]) =>
      /_wo_version"/.test(JSON.stringify(body)) ? `${type}.${name}` : [],
    ),
  );
  expect(sending).toHaveLength(6);
  expect(Object.keys(records!.grantline_write_checked!.for_each as object).sort()).toEqual(sending.sort());
});
