import type { Construct } from 'constructs';
import { type DatabaseLevel, flag, optional, throwError, tidyCopy } from '../../extend';
import { AUTH_SOURCE, MongoCompatible, type MongoDbProps, type MongoRole } from './mongodb';

export interface FerretDbProps extends MongoDbProps {
  /**
   * Confirms that an owner may administer the whole server, including its users. FerretDB cannot restrict a user
   * further.
   * @default false: every grant but that of a static user is an error
   */
  readonly wholeServer?: boolean;
}

/** The widest set that FerretDB knows, and so the only one that tells the truth. */
const OWNER = ['clusterAdmin', 'readWriteAnyDatabase'];

/**
 * A FerretDB server. Version 2 does not enforce roles, so only `grantOwner` is supported. Version 1 rejects roles, so
 * only static users work there.
 */
export class FerretDb extends MongoCompatible {
  private readonly wholeServer: boolean;

  constructor(scope: Construct, id: string, props: FerretDbProps) {
    props = tidyCopy(props);
    super(scope, id, props, 'ferretdb', { wholeServer: optional(flag) });
    this.wholeServer = props.wholeServer ?? false;
  }

  /** @internal */
  protected rolesOf(level: DatabaseLevel): readonly MongoRole[] {
    if (level !== 'owner') this.refuse(level);
    if (!this.wholeServer) {
      const fix = 'give the application a server of its own and say so with wholeServer: true, or use MongoDB';
      throwError(this, 'engine-cannot-enforce', 'FerretDB cannot limit a user to one database', fix);
    }
    return OWNER.map((role) => ({ role, db: AUTH_SOURCE }));
  }

  /** @internal */
  protected override customRoles(): never {
    return this.refuse('a custom role');
  }

  private refuse(wanted: string): never {
    const problem = `FerretDB enforces no roles, so a user meant for ${wanted} could write everywhere and create users`;
    return throwError(this, 'engine-cannot-enforce', problem, 'use grantOwner() if that is acceptable, or use MongoDB');
  }
}
