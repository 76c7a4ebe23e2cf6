import { Mount } from '@cdktf/provider-vault/lib/mount';
import { TransitSecretBackendKey } from '@cdktf/provider-vault/lib/transit-secret-backend-key';
import type { Construct } from 'constructs';
import { nameInMount } from '../core/checks/vault';
import { environmentName } from '../core/model/names';
import { DAY, HOUR } from '../core/util/seconds';
import {
  addGrant,
  addResource,
  checkGrant,
  dependOn,
  type DestroyProps,
  duration,
  type DurationLike,
  Engine,
  type EngineProps,
  type EngineShape,
  EXISTING,
  flag,
  type Grantee,
  type GrantHandle,
  type GrantOptions,
  oneOf,
  optional,
  type Ownership,
  protection,
  secondsOf,
  takeOver,
  throwError,
  tidyCopy,
  type VaultRule,
  type ViaVaultApi,
} from '../extend';

/** Transit's key type for each of JOSE's algorithms. */
const KEY_TYPES: Readonly<Record<SigningAlgorithm, string>> = {
  ES256: 'ecdsa-p256',
  ES384: 'ecdsa-p384',
  ES512: 'ecdsa-p521',
  EdDSA: 'ed25519',
  RS256: 'rsa-3072',
  PS256: 'rsa-3072',
  HS256: 'hmac',
};

export type SigningAlgorithm = 'ES256' | 'ES384' | 'ES512' | 'EdDSA' | 'RS256' | 'PS256' | 'HS256';

export interface SigningKeyProps extends EngineProps, DestroyProps {
  /**
   * The `alg` of the JWTs. With HS256, every verification is a request to Vault. The other algorithms have a public
   * key.
   * @default 'ES256'
   */
  readonly algorithm?: SigningAlgorithm;
  /**
   * How often Vault creates a new version of the key, at least one hour. Signatures of earlier versions stay valid.
   * @default never
   */
  readonly rotateEvery?: DurationLike;
}

export interface ExistingSigningKeyProps extends Omit<EngineProps, 'takeOver'> {
  /** The transit mount. */
  readonly path: string;
  /** The JWT algorithm. It must match the key's type. */
  readonly algorithm: SigningAlgorithm;
  /**
   * The key's name in the mount.
   * @default the declared name
   */
  readonly key?: string;
}

const algorithm = oneOf(...Object.keys(KEY_TYPES));
const shape: EngineShape<SigningKeyProps> = {
  algorithm: optional(algorithm),
  rotateEvery: optional(duration(HOUR, 3650 * DAY)),
  allowDestroy: optional(flag),
};
const existingShape: EngineShape<ExistingSigningKeyProps> = {
  algorithm,
  key: optional(nameInMount),
};

const KIND = 'signing key';

type AnyProps = SigningKeyProps & Partial<ExistingSigningKeyProps>;

/** A key that never leaves Vault, in a transit mount of its own. */
export class SigningKey extends Engine {
  /** A key in a transit mount that someone else owns. */
  static existing(scope: Construct, id: string, props: ExistingSigningKeyProps): SigningKey {
    return new SigningKey(scope, id, props, EXISTING);
  }

  readonly algorithm: SigningAlgorithm;
  readonly keyName: string;
  /** Undefined for an existing key. */
  readonly mount?: Mount;
  /** Undefined for an existing key. */
  readonly key?: TransitSecretBackendKey;

  constructor(scope: Construct, id: string, props?: SigningKeyProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: AnyProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: AnyProps = {}, ownership?: Ownership) {
    props = tidyCopy(props);
    super(scope, id, props, ownership ? existingShape : shape, ownership);
    this.algorithm = props.algorithm ?? 'ES256';
    this.keyName = props.key ?? this.originalNames[1];
    if (ownership) {
      this.disownData({ kinds: [KIND], types: [Mount.tfResourceType, TransitSecretBackendKey.tfResourceType] });
      return;
    }
    if (this.formerPath) {
      const problem = `its path changes from "${this.formerPath}" to "${this.path}", and Terraform would delete the key to do that`;
      const fix = `give it path: '${this.formerPath}', or deploy it as SigningKey.existing, run vault secrets move, and deploy it with takeOver`;
      throwError(this, 'cannot-move', problem, fix);
    }
    const common = { provider: this.platform.vaultProvider(this), lifecycle: protection(props) };
    this.mount = addResource(this, Mount, this.names, { ...common, path: this.path, type: 'transit' });
    this.key = addResource(this, TransitSecretBackendKey, this.names, {
      ...common,
      backend: this.path,
      name: this.keyName,
      type: KEY_TYPES[this.algorithm],
      keySize: this.algorithm === 'HS256' ? 32 : undefined,
      exportable: false,
      allowPlaintextBackup: false,
      deletionAllowed: props.allowDestroy ?? false,
      autoRotatePeriod: secondsOf(props.rotateEvery) ?? 0,
      // The provider would set it back to 1, and so revive versions that an operator has retired.
      lifecycle: { ...common.lifecycle, ignoreChanges: ['min_decryption_version'] },
    });
    dependOn(this.key, [this.mount]);
    if (props.takeOver) takeOver(this.key, `${this.path}/keys/${this.keyName}`);
    const settings = `key ${this.keyName} of type ${KEY_TYPES[this.algorithm]}`;
    this.protectData({ kind: KIND, resources: [this.mount, this.key], settings, allowDestroy: props.allowDestroy });
  }

  /** Allows signing any data with the key. It does not allow verifying. */
  grantSign(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grant(who, 'sign', [this.rule(this.algorithm === 'HS256' ? 'hmac' : 'sign', 'update')], options);
  }

  /**
   * Allows verifying signatures, and reading the public key if there is one. It does not allow signing, even with
   * HS256.
   */
  grantVerify(who: Grantee, options: GrantOptions = {}): GrantHandle {
    const publicKeys = this.algorithm === 'HS256' ? [] : [this.rule('keys', 'read')];
    return this.grant(who, 'verify', [this.rule('verify', 'update'), ...publicKeys], options);
  }

  private rule(endpoint: string, capability: 'read' | 'update'): VaultRule {
    return { path: `${this.path}/${endpoint}/${this.keyName}`, capabilities: [capability] };
  }

  private grant(who: Grantee, verb: string, rules: ViaVaultApi['rules'], options: GrantOptions): GrantHandle {
    checkGrant(this, who, options);
    const variable = (suffix: string): string => environmentName(options.name ?? this.name, suffix);
    return addGrant(this, who, {
      type: 'vault-api',
      what: { kind: 'signing-key', name: this.name },
      verb,
      stem: this.name,
      rules,
      settings: {
        [variable('mount')]: this.path,
        [variable('key-name')]: this.keyName,
        [variable('algorithm')]: this.algorithm,
      },
      requires: this.key && [this.key],
      options,
    });
  }
}
