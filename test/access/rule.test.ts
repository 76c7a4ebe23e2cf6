import {
  type Access,
  AccessRule,
  type AccessRuleProps,
  Duration,
  Group,
  KvStore,
  Machine,
  Person,
  Platform,
  Postgres,
} from 'grantline';
import { admin, findingsOf } from '../support/fixture';
import { emptyShop, type Shop } from './shop';

describe("a user's own rule", () => {
  const because = 'people go through a service';
  function withPerson(props: Partial<AccessRuleProps>) {
    const shop = emptyShop();
    new AccessRule(shop.platform, 'no-people', { forbids: ({ who }) => who.kind === 'person', because, ...props });
    const staff = shop.directory();
    const person = new Person(staff, 'user-1');
    shop.orders.grantRead(new Group(staff, 'analysts', { members: [person] }));
    return { ...shop, person };
  }

  test('stops the synth, sees access through a group, and names the line', () => {
    const { person, synth } = withPerson({});
    const problem = expect.stringMatching(
      /^it may read postgres orders through .*analysts \(test\/access\/rule.test.ts:\d+\)$/,
    );
    expect(findingsOf(synth)).toMatchObject([
      { rule: 'custom/no-people', place: person.node.path, problem, fix: because },
    ]);
  });

  test('can be acknowledged as a risk, and then holds no line', () => {
    const { person, synth } = withPerson({ severity: 'risk' });
    person.acknowledge({ rule: 'custom/no-people', subject: 'read postgres orders', reason: 'On call.' });
    expect(synth().access.findings).toMatchObject([
      { acknowledged: 'On call.', problem: expect.stringMatching(/analysts$/) },
    ]);
  });

  test.each<[string, (access: Access) => unknown]>([
    ['threw "Cannot read', ({ who }) => who.kubernetes!.namespace],
    ['returned undefined', () => undefined],
    ['returned an object', async () => false],
  ])('fails the synth if it %s', (words, forbids) => {
    const { synth } = withPerson({ forbids: forbids as () => boolean });
    expect(findingsOf(synth)).toMatchObject([{ rule: 'rule-undecided', problem: expect.stringContaining(words) }]);
  });

  test('keeps staging out of production, and leaves staging its own', () => {
    const { stack, platform, stripe, api, synth } = emptyShop();
    const forbids = ({ who, platform }: Access) => who.platform === 'staging' && platform === 'prod';
    new AccessRule(stack, 'staging-stays-out', { forbids, because: 'nothing in staging reaches production' });
    stripe.grantRead(api);
    const staging = new Platform(stack, 'staging', { vault: { address: platform.vault.address } });
    const job = new Machine(staging, 'job', { login: { mode: 'approle' } });
    new KvStore(staging, 'secrets').existingSecret('shop/stripe').grantRead(job);
    KvStore.existing(staging, 'borrowed', { path: 'prod/secrets' }).existingSecret('shop/stripe').grantRead(job);
    expect(findingsOf(synth)).toMatchObject([{ subject: 'read kv secrets/shop/stripe of platform prod' }]);
  });
});

describe('what is legal but risky', () => {
  function warnings(declare: (shop: Shop) => unknown): string[] {
    const shop = emptyShop();
    declare(shop);
    return shop
      .synth()
      .access.findings.map(({ severity, rule, place }) => `${severity} ${rule} ${place.split('/').at(-1)}`);
  }
  const database = (lifetime: object) => (shop: Shop) => {
    const long = new Postgres(shop.platform, 'long', { host: 'long.example.com', database: 'a', admin, ...lifetime });
    for (const who of [shop.api, shop.store]) long.grantRead(who);
  };

  test('a whole store is warned of once, and a folder or a bucket is not', () => {
    expect(warnings(({ secrets, api }) => secrets.folder().grantReadWrite(api))).toEqual(['warning whole-store api']);
    expect(
      warnings(({ secrets, reports, api }) => [secrets.folder('a').grantRead(api), reports.grantRead(api)]),
    ).toEqual([]);
  });

  test('a long lease is warned of once, where it is set', () => {
    expect(warnings(database({ ttl: Duration.hours(24), maxTtl: Duration.days(7) }))).toEqual([]);
    expect(warnings(database({ ttl: Duration.hours(25) }))).toEqual(['warning long-lifetime long']);
    expect(warnings(database({ maxTtl: Duration.days(8) }))).toEqual(['warning long-lifetime long']);
  });

  test('a long token is warned of at its grantee', () => {
    const token = { maxTtl: Duration.days(30) };
    expect(warnings(({ stripe, workload }) => stripe.grantRead(workload('slow', { token })))).toEqual([
      'warning long-lifetime slow',
    ]);
  });

  test('an owner is warned of only if it is open outside the cluster', () => {
    expect(warnings(({ orders, api, store }) => [api, store].map((who) => orders.grantOwner(who)))).toEqual([
      'warning exposed-owner api',
    ]);
  });
});
