import type { Construct } from 'constructs';
import { duration, type DurationLike, secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { matching, optional } from '../../core/checks/props';
import { EXISTING } from '../../core/constructs/ownership';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { HOUR } from '../../core/util/seconds';
import { LONGEST_ROLE_SESSION, SHORTEST_SESSION } from '../account/props';
import { orTextToken, roleArn } from '../policy/arns';
import { AwsResource, type ExistingProps, type ResourceKind } from './resource';

export interface ExistingRoleProps extends Omit<ExistingProps, 'region'> {
  /**
   * The longest session that the role allows.
   * @default one hour, as in IAM
   */
  readonly maxSessionDuration?: DurationLike;
}

export interface AssumeOptions extends GrantOptions {
  /**
   * How long a session lasts.
   * @default that of the grantee's other credentials, or the role's maximum if that is shorter
   */
  readonly ttl?: DurationLike;
}

const kind: ResourceKind = {
  service: 'iam',
  name: matching(
    'a role name: up to 64 letters, digits and "_+=,.@-". For a role with a path, give arn too',
    /^[\w+=,.@-]{1,64}$/,
  ),
  arn: orTextToken(roleArn),
  resource: (name) => `role/${name}`,
  shape: { maxSessionDuration: optional(duration(HOUR, LONGEST_ROLE_SESSION)) },
};

/** An IAM role that someone else keeps, with its policies, its boundary and its trust. */
export class Role extends AwsResource {
  /**
   * Declares an existing role. The role must trust the account's `vaultArn`, or the ServiceAccount of a workload that
   * assumes it directly.
   */
  static existing(scope: Construct, name: string, props: ExistingRoleProps = {}): Role {
    return new Role(scope, name, props);
  }

  private readonly longest: number;

  private constructor(scope: Construct, id: string, props: ExistingRoleProps) {
    super(scope, id, props, kind, EXISTING);
    if (this.arn.includes(':role/aws-service-role/'))
      throwError(
        this,
        'invalid-prop',
        'arn is a service-linked role, which only its AWS service can assume',
        'give another role',
      );
    this.longest = secondsOf(props.maxSessionDuration) ?? HOUR;
  }

  /**
   * Lets `who` assume this role. The sessions are delivered separately from the credentials for the grantee's other
   * grants.
   */
  grantAssume(who: Grantee, options: AssumeOptions = {}): GrantHandle {
    checkGrant(this, who, options, { ttl: optional(duration(SHORTEST_SESSION, LONGEST_ROLE_SESSION)) });
    const { ttl, ...delivery } = options;
    return this.account.allowAssuming(this, who, { arn: this.arn, longest: this.longest }, delivery, secondsOf(ttl));
  }
}
