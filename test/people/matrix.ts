// The scenario of apps/per-user-aws.ts, as a table that several tests judge by.
import type { Synthesized } from 'grantline/testing';
import type { Capacity } from 'grantline-runtime';
import { roleName } from '../../runtime/src/exchange-names';
import { allows, principalOf } from '../aws/policy/evaluate';

/** What the directory says. Only the first three people are declared. */
export const GROUPS_OF: Record<string, string[]> = {
  'user-1': ['GRP-1'],
  'user-2': ['GRP-1', 'GRP-2'],
  'user-3': ['GRP-3'],
  'user-10': [],
};
export const HOMES = Object.keys(GROUPS_OF);

/** By person and set of credentials, the homes that it reads. Whatever is left out gives no credentials. */
export const MATRIX: Record<string, Record<string, string[]>> = {
  'user-1': {
    'GRP-1': ['user-1', 'user-2'],
    'user-1-quick-start': ['user-1', 'user-2'],
    'user-3-quick-start': ['user-1'],
  },
  'user-2': {
    'GRP-1': ['user-1', 'user-2'],
    'GRP-2': ['user-2'],
    'user-1-quick-start': ['user-2'],
    'user-2-quick-start': ['user-2'],
  },
  'user-3': {
    'GRP-3': ['user-3'],
    'user-1-quick-start': ['user-3'],
    'user-2-quick-start': ['user-3'],
    'user-3-quick-start': ['user-3'],
  },
};

export const CAPACITIES: Record<string, Capacity> = Object.fromEntries([
  ['own', {}],
  ...[1, 2, 3].map((n) => [`GRP-${n}`, { group: `GRP-${n}` }]),
  ...[1, 2, 3].map((n) => [`user-${n}-quick-start`, { project: `user-${n}-quick-start` }]),
]);

export function credentialsPath(person: string, capacity: string, platform = 'prod'): string {
  const { group, project } = CAPACITIES[capacity]!;
  const holder = group ? ['group', group] : project ? ['project', project, person] : ['person', person];
  return `${platform}/aws/sts/${roleName('staff', ...holder)}`;
}

/** The AWS paths in a Vault policy of the output. */
export function awsPaths(output: Synthesized, policy: string): string[] {
  return (
    (output.terraform.prod!.resource!.vault_policy![policy]!.policy as string).match(
      /(?<=^path ")prod\/aws\/[^"]+/gm,
    ) ?? []
  );
}

/** The homes that the credentials at `path` read. It fails unless they list those and nothing else. */
export function homesRead(output: Synthesized, path: string): string[] {
  const [policies, bucket] = [principalOf(output, path), 'arn:aws:s3:::acme-research'];
  const read = HOMES.filter((home) =>
    allows(policies, { action: 's3:GetObject', resource: `${bucket}/${home}/whoami.txt` }),
  );
  const listed = [undefined, '', 'user-', 'user-1', ...HOMES.map((home) => `${home}/`)].filter((prefix) =>
    allows(policies, {
      action: 's3:ListBucket',
      resource: bucket,
      context: prefix === undefined ? {} : { 's3:prefix': prefix },
    }),
  );
  expect(listed).toEqual(read.map((home) => `${home}/`));
  return read;
}

/** A person's row of the matrix, worked out from the synthesized policies of Vault and IAM. */
export function readable(output: Synthesized, person: string): Record<string, string[]> {
  const holders = [['person', person], ...GROUPS_OF[person]!.map((group) => ['group', group])];
  const paths = holders.flatMap((holder) => awsPaths(output, roleName('prod', 'staff', ...holder)));
  const nameOf = (path: string) => Object.keys(CAPACITIES).find((each) => credentialsPath(person, each) === path);
  return Object.fromEntries(paths.map((path) => [nameOf(path) ?? path, homesRead(output, path)]));
}
