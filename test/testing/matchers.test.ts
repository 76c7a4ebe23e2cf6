import { expect, test } from '@jest/globals';
import { KvStore, Person, Project, VaultPath } from 'grantline';
import { accessMatchers, synthesize } from 'grantline/testing';
import { emptyShop, fullShop } from '../access/shop';

expect.extend(accessMatchers);

const { app, api, billing, store, backup, secrets, stripe, orders, reports } = fullShop();
const output = synthesize(app);

test('a level includes those below it, and none above', () => {
  for (const verb of ['read', 'write', 'read-write']) expect(output).toAllow(api, verb, orders);
  expect(output).toRefuse(store, 'write', orders);
  expect(output).not.toAllow(api, 'owner', orders);
  expect(output).toRefuse(api, 'owner', orders);
  expect(output).toAllow('migrate', 'read-write', 'postgres orders');
});

test('a read and a write together are read-write, and one of them is neither allowed nor refused that', () => {
  expect(output).toAllow(backup, 'read-write', stripe);
  expect(output).not.toAllow(api, 'read-write', stripe);
  expect(output).not.toRefuse(api, 'read-write', stripe);
});

test('folders, prefixes and groups count', () => {
  expect(output).toAllow(billing, 'read', stripe);
  expect(output).toAllow(billing, 'read', secrets, 'shop/new/');
  expect(output).toRefuse(billing, 'anything', 'kv secrets/shop-2/stripe');
  expect(output).toAllow(api, 'read', reports, 'daily/1.csv');
  expect(output).toRefuse(api, 'read', 's3 acme-reports/weekly/*');
  expect(output).not.toAllow(api, 'read', reports);
  expect(output).not.toRefuse(api, 'read', reports);
  expect(output).toAllow('user-1', 'read', orders);
});

test('a call is allowed in one direction, also where the other has no caller at all', () => {
  expect(output).toAllow(api, 'call', store);
  expect(output).toRefuse(store, 'call', api);
});

test('a failure names the deciding grant and its line', () => {
  expect(() => expect(output).toRefuse(billing, 'read', stripe)).toThrow(
    /^Expected prod\/eu-1\/shop\/billing to be refused "read" on kv secrets\/shop\/stripe, but it is allowed by:\n {2}read kv secrets\/shop\/\* \(test\/access\/shop.ts:\d+\)$/,
  );
  expect(() => expect(output).not.toAllow('user-1', 'read', orders)).toThrow(
    /by:\n {2}read postgres orders through .*analysts/,
  );
  expect(() => expect(output).toAllow(store, 'write', orders)).toThrow(
    /no grant allows that. It has:\n {2}read postgres orders \(/,
  );
});

test.each<[string, () => void]>([
  ['did you mean "api"', () => expect(output).toRefuse('apj', 'read', stripe)],
  ['names 4 grantees', () => expect(output).toRefuse('shop/*', 'read', stripe)],
  ['"raed" is not a verb', () => expect(output).not.toAllow(api, 'raed', stripe)],
  ['"role" is not a verb', () => expect(output).toRefuse(api, 'role', orders)],
  ['"anything" is not a verb', () => expect(output).not.toAllow(api, 'anything', stripe)],
  ['is called "postgres order"', () => expect(output).toRefuse(api, 'read', 'postgres order')],
  ['Pass what was granted from', () => expect(output).toRefuse(api, 'read', undefined as never)],
  ['take the result of synthesize', () => expect(app).not.toAllow(api, 'read', stripe)],
])('a slip throws rather than passes: %s', (words, assertion) => {
  expect(assertion).toThrow(words);
});

test('a raw path or a second name for the mount is not a refusal, even of a secret that nobody was granted', () => {
  const { app, platform, stripe, orders, api, store } = emptyShop();
  new VaultPath(platform, 'all', { path: 'prod/+/data/shop/*' }).grantRead(api);
  KvStore.existing(platform, 'again', { path: 'prod/secrets' }).existingSecret('shop/stripe').grantWrite(store);
  const output = synthesize(app);
  expect(output).not.toRefuse(api, 'read', stripe);
  expect(output).toRefuse(api, 'write', stripe);
  expect(output).not.toRefuse(store, 'write', stripe);
  expect(output).toRefuse(store, 'read', stripe);
  expect(output).toRefuse(store, 'anything', orders);
});

test('a workload that acts for a person in a project has that access and no more', () => {
  const { app, directory, orders, store } = emptyShop();
  const staff = directory();
  const member = new Project(staff, 'churn').member(new Person(staff, 'user-1'));
  orders.grantRead(member);
  member.grantActFor(store);
  const output = synthesize(app);
  expect(output).toAllow(store, 'read', orders);
  expect(output).toRefuse(store, 'write', orders);
});
