import { DataAwsSecretsmanagerSecret } from '@cdktf/provider-aws/lib/data-aws-secretsmanager-secret';
import { SecretsmanagerSecret } from '@cdktf/provider-aws/lib/secretsmanager-secret';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { matching } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { addWarning } from '../../core/synth/record';
import { ACTIONS } from '../policy/actions';
import { regionalArn } from '../policy/arns';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import type { ResourceKind } from './resource';

export type SecretProps = EncryptedProps;

/** AWS ends a secret's ARN with six characters of its own choice. */
const ANY_SUFFIX = '-??????';

const kind: ResourceKind = {
  service: 'secretsmanager',
  types: [SecretsmanagerSecret.tfResourceType],
  name: matching('a secret name: up to 512 letters, digits and "/_+=.@-"', /^(?=.{1,512}$)([a-z-]+!)?[\w/+=.@-]+$/),
  arn: regionalArn('secretsmanager', /secret:[\w/+=.@!-]+-[A-Za-z0-9]{6}/, 'secret:stripe-a1B2c3'),
  resource: (name) => `secret:${name}${ANY_SUFFIX}`,
  nameIn: ({ resource }) => resource.replace(/^secret:|-[A-Za-z0-9]{6}$/g, ''),
  variable: [
    'secret-id',
    (arn, whole) => (whole.endsWith(ANY_SUFFIX) ? arn.resource.slice('secret:'.length, -ANY_SUFFIX.length) : whole),
  ],
};

/** A secret in Secrets Manager. It starts empty: a grantee writes its value. `arn` is a pattern, unless it was given. */
export class Secret extends EncryptedResource {
  /** A secret that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Secret {
    return new Secret(scope, name, props, EXISTING);
  }

  /** The Terraform resource. Undefined for an existing secret. */
  readonly resource?: SecretsmanagerSecret;

  constructor(scope: Construct, id: string, props?: SecretProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: SecretProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: SecretProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (!this.key && this.ownerId !== this.account.accountId) {
      const problem = `it is in account ${this.ownerId}, and AWS shares a secret with another account only under a customer managed key`;
      addWarning(this, 'shared-secret-without-key', problem, 'give key: Key.existing(...), with the ARN of that key');
    }
    if (ownership) return;
    if (this.name.includes('!')) {
      const problem = `the name "${this.name}" has a "!", which marks the secrets that AWS's own services create`;
      throwError(this, 'invalid-name', problem, 'use Secret.existing, or choose another name');
    }
    const config = { provider: this.account.provider(this), name: this.name, kmsKeyId: this.key?.arn };
    // A deleted secret keeps its name for the length of its recovery window.
    const recoveryWindowInDays = props.allowDestroy ? 0 : undefined;
    this.resource = this.created(
      addResource(this, SecretsmanagerSecret, this.names, {
        ...config,
        recoveryWindowInDays,
        lifecycle: protection(props),
      }),
    );
    if (!props.takeOver) return;
    const lookUp = { provider: config.provider, name: this.name };
    takeOver(this.resource, addResource(this, DataAwsSecretsmanagerSecret, [...this.names, 'existing'], lookUp).arn);
  }

  grantRead(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'read', ACTIONS.secretsmanager.read, 'read', options);
  }

  /** Store a new value, without read. */
  grantWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'write', ACTIONS.secretsmanager.write, 'write', options);
  }

  grantReadWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    this.grantRead(who, options);
    return this.grantWrite(who, options);
  }
}
