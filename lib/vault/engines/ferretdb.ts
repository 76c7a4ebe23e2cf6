import type { Construct } from 'constructs';
import { distinct } from '../../core/collections';
import { fail } from '../../core/findings';
import { flag, optional } from '../../core/props';
import type { DatabaseLevel, Statements } from './dialect';
import { AUTH_SOURCE, MongoCompatible, type MongoDbProps, type MongoRole } from './mongodb';

export interface FerretDbProps extends MongoDbProps {
  /**
   * Says that a grant may reach every database of this server. FerretDB cannot limit a user to one.
   * @default false: every grant but that of a static user is an error
   */
  readonly wholeServer?: boolean;
}

/** The only sets of roles that FerretDB 2 accepts. */
const READER = ['readAnyDatabase'];
const OWNER = ['clusterAdmin', 'readWriteAnyDatabase'];

/** A FerretDB server, version 2. Version 1 accepts no roles at all, so there only static users work. */
export class FerretDb extends MongoCompatible {
  private readonly wholeServer: boolean;

  constructor(scope: Construct, id: string, props: FerretDbProps) {
    super(scope, id, props, 'ferretdb', { wholeServer: optional(flag) });
    this.wholeServer = props.wholeServer ?? false;
  }

  /** @internal */
  protected rolesOf(level: DatabaseLevel): readonly MongoRole[] {
    if (level === 'read-write') {
      const fix = 'use grantOwner() if that is acceptable, or grantRead()';
      fail(this, 'engine-cannot-enforce', 'FerretDB lets nobody write who does not also administer the server', fix);
    }
    this.checkReach();
    return (level === 'read' ? READER : OWNER).map((role) => ({ role, db: AUTH_SOURCE }));
  }

  /** @internal */
  protected override customRoles(statements: Statements): readonly MongoRole[] {
    const roles = super.customRoles(statements);
    const asked = distinct(roles.map(({ role, db }) => (db === AUTH_SOURCE ? role : `${role} on ${db}`))).join(', ');
    if (![READER, OWNER].some((accepted) => accepted.join(', ') === asked)) {
      const fix = `it accepts ${READER.join()}, or ${OWNER.join(' with ')}, on "${AUTH_SOURCE}"`;
      fail(this, 'engine-cannot-enforce', `FerretDB refuses the roles ${asked}`, fix);
    }
    this.checkReach();
    return roles;
  }

  private checkReach(): void {
    if (this.wholeServer) return;
    const fix = 'give the application a server of its own and say so with wholeServer: true, or use MongoDB';
    fail(this, 'engine-cannot-enforce', 'FerretDB cannot limit a user to one database', fix);
  }
}
