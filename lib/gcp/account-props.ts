import { all, type Check, known, matching } from '../core/checks/props';
import type { GrantOptions } from '../core/grant/grant';

export interface GcpServiceAccountProps {
  /**
   * How many keys it has besides Vault's. They count towards Google's limit of ten.
   * @default 0
   */
  readonly otherKeys?: number;
}

export interface AccessTokenOptions extends GrantOptions {
  /**
   * The token's OAuth scopes, as URLs.
   * @default https://www.googleapis.com/auth/cloud-platform, which leaves the decision to IAM
   */
  readonly scopes?: readonly string[];
}

export const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';
export const oauthScope: Check = all(
  known,
  matching(`a scope such as ${CLOUD_PLATFORM}`, /^(https:\/\/[\w.-]+\/[\w./-]*|openid|email|profile)$/),
);
export const accountName: Check = all(
  known,
  matching(
    'an account id such as reports-reader, or an address in lower case that ends in .gserviceaccount.com',
    /^([a-z][a-z0-9-]{4,28}[a-z0-9]|[a-z0-9][a-z0-9._-]*@[a-z0-9][a-z0-9.-]*\.gserviceaccount\.com)$/,
  ),
);
