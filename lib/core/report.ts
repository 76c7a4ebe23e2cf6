import type { IConstruct } from 'constructs';
import { distinctBy, sortBy } from './collections';
import type { Lease } from './credential';
import type { Finding } from './findings';
import { type Grant, type Grantee, granteesOf, type Target, type VaultRule } from './grant';
import type { Lifetime } from './lifetime';
import { maskTokens } from './terraform-text';

/** Saved reports are stored data: a change that an older reader would misread raises this. */
export const REPORT_FORMAT = 1;

/** What a grantee says about itself. */
export interface GranteeDetails {
  /** Left out where it has nothing to do with Vault. */
  readonly vault?: {
    readonly policy: string;
    readonly rules: readonly VaultRule[];
    readonly login: {
      readonly method: string;
      /** Without the leading `auth/`. */
      readonly mount: string;
      readonly role?: string;
      readonly audience?: string;
    };
    readonly token: Lifetime;
  };
  readonly kubernetes?: {
    readonly cluster: string;
    readonly context?: string;
    readonly namespace: string;
    readonly serviceAccount: string;
    readonly loginMode: string;
    /** The user with which Vault reviews this workload's tokens, and the binding that allows it. */
    readonly reviewer?: { readonly user: string; readonly binding: string };
    /** Who can connect besides its callers. */
    readonly expose?: string;
  };
  /** Ids of the grantees whose access it has too, such as a person's groups. */
  readonly inherits?: readonly string[];
}

export interface ReportedGrantee extends GranteeDetails {
  readonly id: string;
  readonly kind: string;
  readonly platform: string;
}

export interface ReportedGrant {
  /** A grantee's id. */
  readonly who: string;
  readonly what: Target;
  readonly verb: string;
  readonly route: Readonly<Record<string, string>>;
  /** The Vault path from which its credential is read. */
  readonly path?: string;
  readonly lease?: Lease;
  /** Seconds that its ServiceAccount token lasts, where the application presents one. */
  readonly tokenSeconds?: number;
  /** `file:line` of the grant in the user's program. */
  readonly source?: string;
}

export interface ReportedPlatform {
  readonly name: string;
  readonly vault: { readonly address: string; readonly server: string; readonly namespace?: string };
}

/** Who may reach what. It holds no secret. */
export interface AccessReport {
  readonly format: number;
  readonly platforms: readonly ReportedPlatform[];
  readonly grantees: readonly ReportedGrantee[];
  readonly grants: readonly ReportedGrant[];
  readonly findings: readonly Finding[];
}

function reportGrant({ who, what, verb, route, credential, token, source }: Grant, sources: boolean): ReportedGrant {
  return {
    who: who.id,
    what,
    verb,
    route: route ?? {},
    path: credential?.path,
    lease: credential?.lease,
    tokenSeconds: token?.seconds,
    source: sources ? source() : undefined,
  };
}

function reportPlatform({ platform: { name, vault } }: Grantee): ReportedPlatform {
  return {
    name,
    vault: { address: vault.deployAddress ?? vault.address, server: vault.server, namespace: vault.namespace },
  };
}

export function buildReport(root: IConstruct, findings: readonly Finding[], sources: boolean): AccessReport {
  const grantees = sortBy(granteesOf(root), ({ id }) => id);
  const identity = ({ what, verb, credential }: Grant): string => JSON.stringify([what, verb, credential?.path]);
  const report: AccessReport = {
    format: REPORT_FORMAT,
    platforms: distinctBy(grantees.map(reportPlatform), ({ name }) => name),
    grantees: grantees.map((who) => ({ id: who.id, kind: who.kind, platform: who.platform.name, ...who.describe() })),
    grants: grantees.flatMap((who) => distinctBy(who.grants, identity).map((grant) => reportGrant(grant, sources))),
    findings,
  };
  return JSON.parse(maskTokens(JSON.stringify(report))) as AccessReport;
}
