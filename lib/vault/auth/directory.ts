import type { IConstruct } from 'constructs';
import { isLoopback } from '../../core/checks/formats';
import type { Grantee } from '../../core/grant/grant';
import type { GranteeDetails } from '../../core/report/format';
import { addRisk } from '../../core/synth/record';
import type { GranteePolicy } from '../policy';

/** A person or a group, as a login method sees it. */
export interface DirectoryEntry {
  /** Its `name` is exactly what the directory calls it. */
  readonly who: Grantee;
  readonly policy: GranteePolicy;
}

/** How someone logs in. */
export interface DirectoryLogin {
  readonly details: NonNullable<GranteeDetails['vault']>['login'];
  /** The arguments of `vault login`. Left out for a group whose members log in as themselves. */
  readonly command?: readonly string[];
}

/** An auth mount that admits the people of one directory. */
export interface DirectoryAuth {
  admitPerson(person: DirectoryEntry, inGroups: boolean): DirectoryLogin;
  /** The members of an `open` group need not be declared. */
  admitGroup(group: DirectoryEntry, open: boolean): DirectoryLogin;
}

export interface SessionArguments {
  readonly tokenNoDefaultPolicy: boolean;
  readonly tokenType: string;
  readonly tokenTtl: number;
  readonly tokenMaxTtl: number;
}

/** No agent renews a person's token, so it gets its whole life at once. The directory is then asked again. */
export function sessionArguments(seconds: number): SessionArguments {
  return { tokenNoDefaultPolicy: true, tokenType: 'service', tokenTtl: seconds, tokenMaxTtl: seconds };
}

/** For an address that Vault reaches without TLS. */
export function checkUnencrypted(scope: IConstruct, address: string, fix: string): void {
  if (isLoopback(address)) return;
  const problem = `Vault reaches ${address} unencrypted, so anyone who intercepts the connection can log in as any person`;
  addRisk(scope, 'directory-without-tls', problem, fix, address);
}
