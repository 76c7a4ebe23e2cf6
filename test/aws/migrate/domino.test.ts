import { AwsAccount, DominoImport, type DominoImportProps } from 'grantline/aws';
import { isRecord } from '../../../lib/core/util/collections';
import { savedAs, temporaryFiles } from '../../importers/files';
import { peopleFixture } from '../../people/fixture';
import { MATRIX, readable } from '../../people/matrix';
import { findingsOf } from '../../support/fixture';

const write = temporaryFiles();
const policies = (separator: string, ...users: number[]) => users.map((n) => `vault${separator}user-${n}_policy`);
const has = (...users: number[]) => ({ policies: policies('-', ...users) });

const FILES = {
  installConfig: { domino_vault_user: 'broker', customer_s3_bucket: 'acme-research' },
  users: {
    AD_GROUPS: ['GRP-1', 'GRP-2', 'GRP-3'],
    AWS_ROLES: ['role_1', 'role_2', 'role_3'],
    AWS_ROLES_TO_POLICIES_MAPPING: { role_1: policies('_', 1, 2), role_2: policies('_', 2), role_3: policies('_', 3) },
    AD_GROUP_TO_AWS_ROLE_MAPPING: { 'GRP-1': 'role_1', 'GRP-2': 'role_2', 'GRP-3': 'role_3' },
    AD_GROUP_TO_USER_MAPPING: { 'GRP-1': ['user-1', 'user-2'], 'GRP-2': ['user-2'], 'GRP-3': ['user-3'] },
  },
  projects: {
    users_by_project: {
      'user-1-quick-start': { 'user-1': has(1, 2), 'user-2': has(2), 'user-3': has(3) },
      'user-2-quick-start': { 'user-2': has(2), 'user-3': has(3) },
      'user-3-quick-start': { 'user-1': has(1), 'user-3': has(3) },
    },
  },
};

/** Imports the files above, each after `edit` on its text. */
function imported(edit: (text: string) => string | Buffer = (text) => text, props: Partial<DominoImportProps> = {}) {
  const made = peopleFixture();
  const vaultIdentity = { mode: 'user' } as const;
  const account = new AwsAccount(made.platform, 'aws', {
    accountId: '123456789012',
    region: 'eu-west-1',
    vaultIdentity,
  });
  const file = (name: keyof typeof FILES) => write(`${name}.json`, edit(JSON.stringify(FILES[name], undefined, 2)));
  const paths = { installConfig: file('installConfig'), users: file('users'), projects: file('projects') };
  return { ...made, domino: new DominoImport(made.staff, 'domino', { account, ...paths, ...props }) };
}

const withFolders =
  (...folders: string[]) =>
  (text: string) =>
    text.replace('"AD_GROUPS"', `"BUCKET_SUB_FOLDERS": ${JSON.stringify(folders)}, "AD_GROUPS"`);

test.each(Object.keys(MATRIX))('%s reads what the files say, in both spellings of a policy', (person) => {
  expect(readable(imported().synth(), person)).toEqual(MATRIX[person]);
});

test('the order of keys and lists changes nothing', () => {
  const reverse = (_key: string, value: unknown) =>
    Array.isArray(value)
      ? [...value].reverse()
      : isRecord(value)
        ? Object.fromEntries(Object.entries(value).reverse())
        : value;
  const { terraform } = imported((text) => JSON.stringify(JSON.parse(text), reverse)).synth();
  expect(terraform).toEqual(imported().synth().terraform);
});

test('a policy also writes its folder', () => {
  const { grants } = imported().synth().access;
  expect(
    grants.filter(({ who }) => who === 'prod/staff/group/GRP-2').map(({ verb, what }) => [verb, what.scope]),
  ).toEqual([
    ['read', 'user-2/'],
    ['write', 'user-2/'],
  ]);
});

describe('names with capitals, dots, "@" and accents', () => {
  const rename = (text: string) => text.replaceAll('user-3', 'Zoë.B@example.com');

  test('are kept', () => {
    const { domino, workload, synth } = imported(rename);
    domino.member('Zoë.B@example.com-quick-start', 'Zoë.B@example.com').grantActFor(workload('notebook'));
    const held = synth().access.grants.filter(({ who }) => who === 'prod/eu-1/shop/notebook');
    expect(held.map(({ what }) => what.scope)).toEqual(['Zoë.B@example.com/', 'Zoë.B@example.com/']);
  });

  test.each(['UTF-16 LE', 'decomposed accents'])('give the same output saved as %s', (way) => {
    expect(imported((text) => savedAs[way]!(rename(text))).synth().terraform).toEqual(
      imported(rename).synth().terraform,
    );
  });
});

describe('a policy that the files do not define', () => {
  const edit = (text: string) =>
    text.replace('vault_user-3_policy', 'athena').replace('vault-user-3_policy', 'vault-user-4_policy');

  test('is named with its place, together with all others', () => {
    expect(findingsOf(() => imported(edit))).toMatchObject([
      {
        rule: 'unknown-policy',
        place: expect.stringMatching(/users\.json:21:7$/),
        problem: expect.stringContaining('"athena"'),
      },
      { rule: 'unknown-policy', place: expect.stringMatching(/projects\.json:17:11$/) },
    ]);
  });

  test('grants what the program says', () => {
    const shared: NonNullable<DominoImportProps['policies']>[string] = (who, bucket) =>
      bucket.grantRead(who, { prefix: 'shared/' });
    const { grants } = imported(edit, { policies: { athena: shared, 'vault-user-4_policy': shared } }).synth().access;
    expect(grants.filter(({ what }) => what.scope === 'shared/').map(({ who }) => who)).toEqual([
      'prod/staff/group/GRP-3',
      'prod/staff/project/user-1-quick-start/user-3',
    ]);
  });

  test('is not guessed between two folders that differ in case', () => {
    expect(findingsOf(() => imported(withFolders('user-1', 'user-2', 'User-3')))[0]).toMatchObject({
      rule: 'unknown-policy',
      problem: expect.stringContaining('"User-3" or "user-3"'),
    });
  });

  test("is taken for a user's folder with a warning, where the list of folders lacks it", () => {
    const { findings } = imported(withFolders('user-1', 'user-2', 'vault-user-3')).synth().access;
    expect(findings.map(({ rule, subject }) => [rule, subject])).toEqual([
      ['unlisted-folder', 'vault-user-3_policy'],
      ['unlisted-folder', 'vault_user-3_policy'],
    ]);
  });
});

test.each([
  ['a user in two spellings', '"user-2": {', '"User-2": {', 'same-identity', /projects\.json:10:17$/],
  ['a group that is not listed', '"GRP-3": "role_3"', '"GRP-4": "role_3"', 'undeclared-in-file', /users\.json:27:14$/],
  ['a role without policies', '"GRP-3": "role_3"', '"GRP-3": "role_4"', 'undeclared-in-file', /users\.json:27:14$/],
  ['a misspelt key', '"policies"', '"polices"', 'invalid-file', /projects\.json:5:20$/],
  ['a bad bucket', 'acme-research', 'Acme Research', 'invalid-prop', /installConfig\.json:3:25$/],
])('%s is refused at its place in the file', (_case, from, to, rule, place) => {
  expect(findingsOf(() => imported((text) => text.replace(from, to)))).toMatchObject([
    { rule, place: expect.stringMatching(place) },
  ]);
});

test('what the program asks for must be in the files', () => {
  expect(() => imported().domino.member('user-2-quick-start', 'user-1')).toThrow(/no member of "user-2-quick-start"/);
  expect(() => imported(undefined, { policies: { athena: () => {} } })).toThrow(/nobody in the files has the policy/);
});
