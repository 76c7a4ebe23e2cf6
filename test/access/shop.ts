import { Directory, Group, KvStore, Machine, Person, Postgres, SecretInput, SigningKey } from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';
import { admin, fixture } from '../support/fixture';

/** Resources and two workloads, with nothing granted yet. */
export function emptyShop() {
  const base = fixture();
  const { platform, workload } = base;
  const secrets = new KvStore(platform, 'secrets');
  const aws = new AwsAccount(platform, 'aws', {
    accountId: '123456789012',
    region: 'eu-west-1',
    vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' },
  });
  const directory = () =>
    new Directory(platform, 'staff', {
      oidc: {
        issuer: 'https://login.example.com',
        clientId: 'vault',
        clientSecret: SecretInput.variable('oidc_client_secret'),
        groupsClaim: 'groups',
      },
    });
  return {
    ...{ ...base, secrets, directory },
    stripe: secrets.secret('shop/stripe', { apiKey: SecretInput.variable('stripe_key') }),
    orders: new Postgres(platform, 'orders', { host: 'orders.db.example.com', database: 'orders', admin }),
    reports: new Bucket(aws, 'acme-reports'),
    api: workload('api', { port: 8080, expose: 'load-balancer' }),
    store: workload('data-store', { port: 8081, verifyCallers: 'token' }),
  };
}

export type Shop = ReturnType<typeof emptyShop>;

/** Every kind of grantee, an enclosing folder, a group, and an acknowledged warning. */
export function fullShop() {
  const shop = emptyShop();
  const { platform, workload, secrets, stripe, orders, reports, api, store } = shop;
  const sessions = new SigningKey(platform, 'sessions', { algorithm: 'ES256' });
  const [billing, migrate] = [workload('billing'), workload('migrate', { kind: 'Job' })];
  const backup = new Machine(platform, 'backup', { login: { mode: 'approle' } });
  const staff = shop.directory();
  const analysts = new Group(staff, 'analysts', { members: [new Person(staff, 'user-1')] });

  stripe.grantRead(api);
  orders.grantReadWrite(api);
  reports.grantRead(api, { prefix: 'daily/' });
  store.grantCall(api);
  sessions.grantSign(api);
  sessions.grantVerify(store);
  orders.grantRead(store);
  secrets.folder('shop').grantRead(billing);
  reports.grantWrite(billing, { prefix: 'daily/' });
  orders.grantOwner(migrate);
  orders.grantRead(analysts);
  reports.grantRead(analysts);
  secrets.folder().grantReadWrite(backup);
  backup.acknowledge({ rule: 'whole-store', reason: 'It copies every secret off site, and restores them.' });
  return { ...shop, billing, backup, analysts };
}
