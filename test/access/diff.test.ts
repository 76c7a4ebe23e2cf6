import { Group, Person } from 'grantline';
import { diffReports } from '../../lib/access/diff';
import { codeSpan, diffAsMarkdown, diffAsText } from '../../lib/access/diff-text';
import { fleetReport, readSample } from './reports';
import { emptyShop, fullShop, type Shop } from './shop';

type Program = (shop: Shop) => unknown;

function compare(before: Program, after: Program) {
  const [old, current] = [before, after].map((program) => {
    const shop = emptyShop();
    program(shop);
    return shop.synth().access;
  });
  const diff = diffReports(old!, current!);
  return { widens: diff.widens, text: diffAsText(diff, String).replaceAll('prod/eu-1/shop/', '') };
}

function edited(change: (report: any) => unknown) {
  const report = readSample();
  change(report);
  return diffReports(readSample(), report);
}

const reader: Program = ({ orders, api }) => orders.grantRead(api);
const writer: Program = ({ orders, api }) => orders.grantReadWrite(api);
const secret: Program = ({ stripe, api }) => stripe.grantRead(api);
const folder: Program = ({ secrets, api }) => secrets.folder('shop').grantRead(api);

test('a higher level is a gain and no loss', () => {
  const text = 'Gained\n  api can now read and write postgres orders; before, it could only read postgres orders\n';
  expect(compare(reader, writer)).toEqual({ widens: true, text });
});

test('a lower level is a loss and no gain', () => {
  const text = 'Lost\n  api can no longer read and write postgres orders; it can still read postgres orders\n';
  expect(compare(writer, reader)).toEqual({ widens: false, text });
});

test('going from a secret to its folder is a gain, and back is not', () => {
  expect(compare(secret, folder)).toEqual({
    widens: true,
    text: expect.stringContaining('can now read kv secrets/shop/*'),
  });
  expect(compare(folder, secret)).toEqual({ widens: false, text: expect.stringMatching(/^Lost\n.*\n$/) });
});

test('a grant that a folder already covered changes nothing', () => {
  expect(compare(folder, (shop) => [folder(shop), secret(shop)])).toEqual({
    widens: false,
    text: 'No access was gained or lost.\n',
  });
});

test('a folder does not cover a neighbour whose name starts alike', () => {
  expect(
    compare(folder, (shop) => [folder(shop), shop.secrets.existingSecret('shop-2/a').grantRead(shop.api)]).widens,
  ).toBe(true);
});

test('joining a group is a gain', () => {
  const program = (member: boolean) => (shop: Shop) => {
    const staff = shop.directory();
    const person = new Person(staff, 'user-1');
    shop.orders.grantRead(new Group(staff, 'analysts', { members: member ? [person] : [] }));
  };
  expect(compare(program(false), program(true)).text).toContain(
    'user-1 can now read postgres orders through prod/staff/group/analysts',
  );
});

test.each<[string, boolean, (report: any) => unknown]>([
  ['lifetime', true, ({ grants }) => (grants[1].lease.maxTtl *= 2)],
  ['lifetime', false, ({ grants }) => (grants[1].lease.ttl /= 2)],
  ['token lifetime', true, ({ grants }) => delete grants[4].tokenTtl],
  ['verified by', true, ({ grants }) => (grants[4].route.verifiedBy = 'network')],
  ['Vault rules', true, ({ grants }) => grants[0].rules[0].capabilities.push('delete')],
  [
    'Vault rules',
    true,
    ({ grantees }) => grantees[0].vault.rules.push({ path: 'auth/token/create', capabilities: ['update'] }),
  ],
  ['Vault rules', false, ({ grantees }) => grantees[0].vault.rules.shift()],
  ['Vault token lifetime', true, ({ grantees }) => (grantees[0].vault.token.ttl *= 2)],
  ['login', true, ({ grantees }) => (grantees[0].kubernetes.loginMode = 'jwt')],
  ['exposure', false, ({ grantees }) => (grantees[0].kubernetes.expose = 'cluster')],
  ['exposure', true, ({ grantees }) => (grantees[1].kubernetes.expose = 'cluster')],
  ['Vault', true, ({ platforms }) => (platforms[0].vault.namespace = 'other')],
])('a change of %s is listed, and may widen: %s', (aspect, widens, change) => {
  expect(edited(change)).toMatchObject({ gained: [], lost: [], changed: [{ aspect, mayWiden: widens }], widens });
});

test('lines that moved and constructs that were wrapped change nothing', () => {
  const diff = edited(({ grants }) =>
    grants.forEach((grant: any) => Object.assign(grant, { source: 'b.ts:1', from: `x/${grant.from}` })),
  );
  expect(diff).toEqual({
    gained: [],
    lost: [],
    changed: [],
    findings: [],
    notCompared: expect.any(String),
    widens: false,
  });
});

test('a removed grantee loses everything, and a newly accepted risk is shown with its reason', () => {
  const diff = edited((report) => {
    report.grants = report.grants.filter(({ who }: any) => who !== report.grantees[0].id);
    report.grantees.shift();
    report.findings[0].acknowledged = 'Just for now.';
  });
  expect([diff.lost.length, diff.widens]).toEqual([5, false]);
  expect(diffAsText(diff, String)).toMatch(/New findings\n {2}whole-store at .*; accepted: Just for now\./);
});

test("Markdown keeps users' text inside code spans", () => {
  const markdown = diffAsMarkdown(edited(({ grants }) => (grants[0].what.scope = 'a`<b>\n# @all')));
  expect(markdown).toContain(
    '- `prod/eu-1/shop/api` can now read ``kv secrets/a`<b>\\u{a}# @all`` (`apps/shop.ts:46`)\n',
  );
  expect(['`a', 'a``'].map(codeSpan)).toEqual(['`` `a ``', '``` a`` ```']);
});

test("Markdown for a fleet fits a pull request's comment, and says what it left out", () => {
  const markdown = diffAsMarkdown(diffReports(readSample(), fleetReport(1500)));
  expect(markdown.length).toBeLessThan(65_536);
  expect(markdown).toMatch(/\*\*Gained \(6000\)\*\*[^]*- and \d+ more/);
});

describe('against a report of 0.1.0', () => {
  const upgraded = (edit?: Program) => {
    const shop = fullShop();
    edit?.(shop);
    return diffReports(readSample(), shop.synth().access);
  };

  test('an upgrade alone is no gain, and the gate says what it could not compare', () => {
    const diff = upgraded();
    expect([diff.gained, diff.lost, diff.widens]).toEqual([[], [], false]);
    expect(diffAsText(diff, String)).toMatch(
      /Not compared\n {2}The old report comes from grantline 0\.1\.0.*who may log in/,
    );
    expect(diffAsMarkdown(diff)).toContain('**Not compared');
  });

  test.each<[string, Program]>([
    ['a grant', ({ stripe, store }) => stripe.grantRead(store)],
    ['a peer, which 0.1.0 could not admit', ({ store }) => store.allowFrom({ namespace: 'monitoring' })],
  ])('%s that comes with the upgrade still fails', (_what, edit) => expect(upgraded(edit).widens).toBe(true));
});
