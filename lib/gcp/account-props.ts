import { all, type Check, known, matching, pasted } from '../core/checks/props';
import { tidy } from '../core/checks/tidy';
import type { GrantOptions } from '../core/grant/grant';

export interface GcpServiceAccountProps {
  /**
   * Vault gets its access tokens by impersonating it, and creates no key. Google forbids keys by default in
   * organisations created since May 2024.
   * @default false: Vault creates one key for each grantee of tokens
   */
  readonly impersonate?: boolean;
  /**
   * How many keys it has besides Vault's. They count towards Google's limit of ten.
   * @default 0
   */
  readonly otherKeys?: number;
}

export interface AccessTokenOptions extends GrantOptions {
  /**
   * The token's OAuth scopes, as URLs or by their last part, such as `devstorage.read_only`.
   * @default https://www.googleapis.com/auth/cloud-platform, which leaves the decision to IAM
   */
  readonly scopes?: readonly string[];
}

const SCOPES = 'https://www.googleapis.com/auth/';
export const CLOUD_PLATFORM = `${SCOPES}cloud-platform`;

/** gcloud's own aliases, such as `storage-ro`, are not the last part of a scope, and have no dot. */
export function fullScope(scope: string): string {
  return /^(cloud-platform(\.read-only)?|[a-z]+(\.[a-z_]+)+)$/.test(scope) ? SCOPES + scope : scope;
}

const scopeUrl = matching(`a scope such as ${CLOUD_PLATFORM}`, /^(https:\/\/[\w.-]+\/[\w./-]*|openid|email|profile)$/);
export const oauthScope: Check = all(known, (value, field, place) =>
  scopeUrl(typeof value === 'string' ? fullScope(value) : value, field, place),
);

const ID = /[a-z][a-z0-9-]{4,28}[a-z0-9]/.source;

/** Without what gcloud and IAM print before an address. */
export function tidyAccountName(name: string): string {
  return tidy(name, (text) =>
    text.replace(/^serviceAccount:|^projects\/[^/]+\/serviceAccounts\/(?=.+@)/, '').toLowerCase(),
  );
}

export const accountName: Check = all(
  known,
  matching(
    'an account id such as reports-reader, or an address that ends in .gserviceaccount.com',
    new RegExp(String.raw`^(${ID}|[a-z0-9][a-z0-9._-]*@[a-z0-9][a-z0-9.-]*\.gserviceaccount\.com)$`),
  ),
);

/** Old projects have their organisation's domain before the id. */
const anyProjectId = matching(
  "a project id such as acme-prod, which is neither the project's name nor its number",
  new RegExp(`^([a-z0-9.-]+:)?${ID}$`),
);
export const projectId: Check = all(
  known,
  pasted(anyProjectId, (id) => id.replace(/^projects\//, '')),
);

/** What follows the id in the address of a project's service account. */
export function accountDomain(project: string): string {
  return `@${project.split(':').reverse().join('.')}.iam.gserviceaccount.com`;
}
