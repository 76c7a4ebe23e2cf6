import type { IConstruct } from 'constructs';
import { httpsUrl, issuerPath } from '../core/checks/addresses';
import { certificates } from '../core/checks/certificates';
import { throwError } from '../core/checks/findings';
import {
  all,
  type Check,
  known,
  matching,
  optional,
  orToken,
  recordOf,
  show,
  tagged,
  text,
  word,
} from '../core/checks/props';
import { withoutLastSlash } from '../core/util/paths';

/** A CI job logs in with the OIDC token that its CI system gives it. No secret is stored. */
export interface JwtDeployerLogin {
  readonly mode: 'jwt';
  /** Such as `https://token.actions.githubusercontent.com`. Vault fetches its keys, also during the deploy. */
  readonly issuer: string;
  /** Claims that the token must have, with exact values: `{ repository: 'acme/infra', ref: 'refs/heads/main' }`. */
  readonly claims: Readonly<Record<string, string>>;
  /** @default the name of the deployer's policy */
  readonly audience?: string;
  /**
   * The PEM certificate of the CA that signed the issuer's certificate.
   * @default the trust store of Vault's host
   */
  readonly ca?: string;
}

export type DeployerLogin = JwtDeployerLogin;

const exact = matching('one exact value, without "*" or ","', /^[^*,]+$/);

export const deployerLogin: Check = tagged('mode', {
  jwt: {
    issuer: all(httpsUrl, issuerPath, known),
    claims: recordOf(all(text, known), all(text, orToken(exact))),
    audience: optional(all(word, known)),
    ca: optional(certificates),
  },
});

/** Issuers that give a token to anyone who signs up, each with the claims that say whose job it is. */
const PUBLIC_ISSUERS: Readonly<Record<string, readonly string[]>> = {
  'https://token.actions.githubusercontent.com': [
    'repository',
    'repository_id',
    'repository_owner',
    'repository_owner_id',
    'workflow_ref',
  ],
  'https://gitlab.com': ['project_path', 'project_id', 'namespace_path', 'namespace_id'],
  'https://app.terraform.io': ['terraform_organization_name', 'terraform_organization_id', 'terraform_workspace_id'],
};

/** Refuses claims that the jobs of strangers would have too. */
export function checkClaims(scope: IConstruct, { issuer, claims }: DeployerLogin): void {
  const owning = PUBLIC_ISSUERS[withoutLastSlash(issuer)];
  const binds = (claim: string): boolean =>
    owning ? claim === 'sub' || owning.includes(claim) : claim !== 'iss' && claim !== 'aud';
  if (Object.keys(claims).some(binds)) return;
  const problem = `login.claims does not say whose job may deploy, so anyone with a token of ${show(issuer)} could deploy`;
  throwError(
    scope,
    'deployer-open-login',
    problem,
    `add one of these claims: ${['sub', ...(owning ?? [])].join(', ')}`,
  );
}
