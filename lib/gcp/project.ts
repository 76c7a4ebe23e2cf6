import { GcpSecretBackend } from '@cdktf/provider-vault/lib/gcp-secret-backend';
import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { checkProps, flag, integer, listOf, object, optional, tagged } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { type DestroyProps } from '../core/constructs/ownership';
import { addResource } from '../core/constructs/resources';
import { type SecretInput, secretInput } from '../core/constructs/secret-input';
import { checkGrant } from '../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../core/grant/grant';
import { type Lifetime, lifetimeOf, type LifetimeProps, lifetimeShape } from '../core/model/lifetime';
import { distinctLabel } from '../core/model/names';
import { networkPeers, type NetworkProps } from '../core/model/network';
import { checkWrites } from '../core/state/write-check';
import { Program } from '../core/synth/program';
import { addError, addWarning } from '../core/synth/record';
import { distinct } from '../core/util/collections';
import { formatSeconds } from '../core/util/seconds';
import { globs } from '../kubernetes/namespace/access-rules';
import { Engine, type EngineProps, type EngineShape } from '../vault/secrets/engine';
import { preventReplacement, writeOnce } from '../vault/secrets/writes';
import {
  type AccessTokenOptions,
  accountDomain,
  accountName,
  tidyAccountName,
  CLOUD_PLATFORM,
  fullScope,
  type GcpServiceAccountProps,
  oauthScope,
  projectId,
} from './account-props';
import { MOST_KEYS } from './key-limit';
import { type GcpRule, type GoogleIdentity, VaultAccounts } from './vault-accounts';

/** Vault's identity in Google Cloud. */
export type GcpVaultIdentity =
  | {
      /** The Application Default Credentials of Vault's own servers. */
      readonly mode: 'ambient';
    }
  | {
      readonly mode: 'key';
      /** The JSON key file of Vault's own service account. */
      readonly credentials: SecretInput;
      /** Whether Vault rotates that key immediately, so that only Vault has a valid key. */
      readonly rotate: boolean;
    };

/** `allowDestroy` applies to the key that Vault has rotated, which only Vault knows. */
export interface GcpProjectProps extends EngineProps, NetworkProps, DestroyProps {
  /**
   * The project's id. It completes the names of service accounts that are not email addresses, and pods get it as
   * `GOOGLE_CLOUD_PROJECT`.
   */
  readonly projectId: string;
  readonly vaultIdentity: GcpVaultIdentity;
  /**
   * Which namespaces may have which service accounts.
   * @default any may have any
   */
  readonly rules?: readonly GcpRule[];
  /**
   * The lifetime of key files. An access token lasts one hour. With impersonation, it lasts `maxTtl` if that is
   * shorter.
   * @default renewed every hour, and replaced after 24 hours
   */
  readonly keys?: LifetimeProps;
}

const shape: EngineShape<GcpProjectProps> = {
  projectId,
  vaultIdentity: tagged('mode', { ambient: {}, key: { credentials: secretInput, rotate: flag } }),
  rules: optional(listOf(object<GcpRule>({ namespaces: globs, serviceAccounts: globs }))),
  keys: optional(object(lifetimeShape)),
  network: optional(networkPeers),
  allowDestroy: optional(flag),
};

/** Vault's engine for a Google Cloud project. It hands out credentials of service accounts that already exist. */
export class GcpProject extends Engine {
  readonly projectId: string;
  readonly mount: GcpSecretBackend;
  /** @internal */
  readonly keyLifetime: Lifetime;
  /** Once this exists, Vault can reach Google. @internal */
  readonly ready: TerraformResource;
  /** @internal */
  readonly vaultAccounts: VaultAccounts = new VaultAccounts(this);

  constructor(
    scope: Construct,
    id: string,
    /** @internal */
    readonly props: GcpProjectProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.platform.requirePlugin(this, 'gcp');
    this.projectId = props.projectId;
    this.keyLifetime = lifetimeOf(this, props.keys ?? {});
    const { ttl, maxTtl } = this.keyLifetime;
    const key = props.vaultIdentity.mode === 'key' ? props.vaultIdentity : undefined;
    this.mount = addResource(this, GcpSecretBackend, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      ttl,
      maxTtl,
      defaultLeaseTtlSeconds: ttl,
      maxLeaseTtlSeconds: maxTtl,
      credentialsWo: key && (key.rotate ? this.firstKey(key.credentials) : key.credentials.argument(this)),
      credentialsWoVersion: key?.credentials.version,
    });
    if (key) checkWrites(this.mount, key.credentials.version);
    // The provider cannot take a key away from a mount.
    this.mountVariant = props.vaultIdentity.mode;
    this.ready = key?.rotate ? this.rotateKey(key.credentials) : this.mount;
  }

  /** A service account that exists, by its id in this project or by its whole address. */
  serviceAccount(name: string, props: GcpServiceAccountProps = {}): GcpServiceAccount {
    this.assertBeforeSynth();
    return new GcpServiceAccount(this, tidyAccountName(name), props);
  }

  /** @internal */
  override createGranteeRoles(): void {
    this.vaultAccounts.create();
  }

  /** @internal */
  override finishSynth(): void {
    const identity = this.props.vaultIdentity;
    if (identity.mode === 'key' && identity.rotate) this.checkKeyIsNotShared(identity.credentials);
  }

  /** Later deploys may leave it out. The provider refuses a null beside a version, and ignores an empty text. */
  private firstKey(credentials: SecretInput): string {
    return `\${try(join("", [${credentials.expression(this, 'once')}]), "")}`;
  }

  /** Runs again only for a new mount or a new version of the key. */
  private rotateKey({ version }: SecretInput): TerraformResource {
    const { allowDestroy } = this.props;
    const data = { mount: this.mount.accessor, version };
    const rotation = writeOnce(this, 'rotate-root', `${this.path}/config/rotate-root`, data);
    this.protectData({ kind: 'rotated key of the GCP project', resources: [rotation], allowDestroy });
    if (!allowDestroy && !this.formerPath) preventReplacement(this.mount, rotation);
    return rotation;
  }

  private checkKeyIsNotShared({ name }: SecretInput): void {
    for (const other of Program.of(this).all(GcpProject)) {
      if (other === this) continue;
      const identity = other.props.vaultIdentity;
      if (identity.mode !== 'key' || identity.credentials.name !== name) continue;
      const problem = `the key in the variable "${name}" is also used by ${other.node.path}, and rotation would lock it out`;
      addError(this, 'shared-rotated-admin', problem, 'give each project a key of its own');
    }
  }
}

/** A service account of Google Cloud. What it may do there is set in Google's IAM, not here. */
export class GcpServiceAccount {
  readonly email: string;
  private readonly identity: GoogleIdentity;

  /** @internal */
  constructor(
    readonly project: GcpProject,
    name: string,
    props: GcpServiceAccountProps,
  ) {
    accountName(name, 'the service account', project);
    checkProps(project, props, { impersonate: optional(flag), otherKeys: optional(integer(0, MOST_KEYS)) });
    const domain = accountDomain(project.projectId);
    this.email = name.includes('@') ? name : name + domain;
    const label = distinctLabel(this.email.replace(domain, ''));
    this.identity = {
      email: this.email,
      label,
      otherKeys: props.otherKeys ?? 0,
      impersonate: props.impersonate ?? false,
    };
  }

  /** Access tokens, which Google's client libraries fetch and refresh by themselves. */
  grantAccessToken(who: Grantee, options: AccessTokenOptions = {}): GrantHandle {
    checkGrant(this.project, who, options, { scopes: optional(listOf(oauthScope, 1)) });
    const { scopes = [CLOUD_PLATFORM], ...delivery } = options;
    return this.project.vaultAccounts.grant(
      { ...this.identity, who, scopes: distinct(scopes.map(fullScope)) },
      delivery,
    );
  }

  /** A key file for each pod, for what needs the private key, such as signing URLs. */
  grantKey(who: Grantee, options: GrantOptions = {}): GrantHandle {
    checkGrant(this.project, who, options);
    if (this.identity.impersonate) {
      const problem = `${this.email} has impersonate: true, which gives access tokens and no keys`;
      throwError(who, 'gcp-conflicting-grants', problem, 'use grantAccessToken, or drop impersonate');
    }
    const handle = this.project.vaultAccounts.grant({ ...this.identity, who }, options);
    const lifetime = formatSeconds(this.project.keyLifetime.maxTtl);
    const problem = `its key of ${this.email} is replaced after ${lifetime} at the latest, and Google's libraries read the file only once`;
    const fix = 'use grantAccessToken, or make a new client when the file changes';
    addWarning(who, 'gcp-key-read-once', problem, fix, this.email);
    return handle;
  }
}
