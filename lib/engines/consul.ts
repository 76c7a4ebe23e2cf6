import { ConsulSecretBackend } from '@cdktf/provider-vault/lib/consul-secret-backend';
import { ConsulSecretBackendRole } from '@cdktf/provider-vault/lib/consul-secret-backend-role';
import type { Construct } from 'constructs';
import { terraformText } from '../core/cdktf/text';
import { dnsLabel } from '../core/checks/formats';
import { all, known, oneOrList } from '../core/checks/props';
import { tidyFolder, literalPath } from '../core/checks/vault';
import { lifetimeShape } from '../core/model/lifetime';
import { digest, joinName } from '../core/model/names';
import { destinationOf } from '../core/model/network';
import { distinct } from '../core/util/collections';
import { hclString } from '../core/util/escape';
import { withoutLastSlash } from '../core/util/paths';
import { shellCommand } from '../core/util/shell';
import { slug } from '../core/util/slug';
import {
  addManualStep,
  addResource,
  addRisk,
  type Check,
  checkGrant,
  type EngineRole,
  ExistingMount,
  type ExistingMountProps,
  type Grantee,
  type GrantHandle,
  Issuer,
  type IssuerProps,
  type LeaseOptions,
  matching,
  resendWith,
  type RoleAccess,
  type SecretInput,
  secretInput,
  sendSecret,
  type Service,
  type Shape,
  tidyCopy,
  url,
} from '../extend';
import { tlsShape, warnIfPlainHttp } from './tls';

export interface ConsulProps extends IssuerProps {
  /** Consul's HTTP API: `https://consul.example.com:8501`. */
  readonly address: string;
  /** A token with `acl = "write"`. Vault cannot rotate it. */
  readonly token: SecretInput;
  /**
   * The PEM certificate of Consul's CA. The application gets it as the field `ca`.
   * @default the system's trust store
   */
  readonly ca?: string;
}

export interface ConsulKeyOptions extends LeaseOptions {
  /** One or more folders of Consul's KV store. `config/api` never covers `config/api-2`. */
  readonly prefix: string | readonly string[];
}

const shape: Shape<Omit<ConsulProps, keyof IssuerProps>> = {
  address: all(url, matching('an address with its scheme and without a path', /^https?:\/\/[^/]+\/?$/)),
  token: secretInput,
  ca: tlsShape.ca,
};

const folder: Check = (value, field, place) =>
  literalPath(typeof value === 'string' ? tidyFolder(value) : value, field, place);
const policyName = all(known, matching('a policy name: up to 128 letters, digits, "_" and "-"', /^[\w-]{1,128}$/));

const TOKENS = { kind: 'consul', route: 'consulRole', keys: ['token'] };
/** `list` is `read`, also where Consul has `enable_key_list_policy`. Its `write` includes both. */
const DISPOSITIONS = { read: 'list', 'read-write': 'write' } as const;

/** The rights of a Consul token. If a policy has `rules`, the user must still create it in Consul. */
export type ConsulRights = { readonly service: string } | { readonly policy: string; readonly rules?: string };

/** A Consul cluster with ACLs. Each grant gets a separate, expiring token. */
export class Consul extends Issuer<ConsulRights> {
  /** A mount of Vault's Consul engine that someone else owns, with its roles. */
  static existing(scope: Construct, id: string, props: ExistingMountProps): ExistingMount {
    return new ExistingMount(scope, id, props, {
      ...TOKENS,
      mountType: ConsulSecretBackend.tfResourceType,
      roleType: ConsulSecretBackendRole.tfResourceType,
    });
  }

  readonly mount: ConsulSecretBackend;
  protected readonly service: Service;
  private readonly announced = new Set<string>();

  constructor(scope: Construct, id: string, props: ConsulProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.platform.requirePlugin(this, 'consul');
    const { token, ca } = props;
    const address = withoutLastSlash(props.address);
    const [scheme, server] = address.split('://') as [string, string];
    warnIfPlainHttp(this, 'address', address);
    const { host, port } = destinationOf(this.node.path, address);
    this.service = { ...TOKENS, host, port, constants: { address, ca } };
    this.mount = addResource(this, ConsulSecretBackend, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      defaultLeaseTtlSeconds: this.lifetime.ttl,
      maxLeaseTtlSeconds: this.lifetime.maxTtl,
      address: terraformText(server),
      scheme,
      caCert: ca && terraformText(ca),
    });
    // Configured without a token, Vault would try to bootstrap Consul's ACL system.
    const version = resendWith([address, ca ?? '', `${token.name} ${token.version}`]);
    sendSecret(this.mount, 'token_wo', token.argument(this), version);
  }

  /** Read and list the keys below a prefix. The synth prints the command that creates the policy in Consul. */
  grantRead(who: Grantee, options: ConsulKeyOptions): GrantHandle {
    return this.grantKeys(who, 'read', options);
  }

  /** Read, list, write and delete the keys below a prefix. */
  grantReadWrite(who: Grantee, options: ConsulKeyOptions): GrantHandle {
    return this.grantKeys(who, 'read-write', options);
  }

  /** Consul's service identity: register as this service, and discover all services and nodes. */
  grantService(who: Grantee, service: string, options: LeaseOptions = {}): GrantHandle {
    const lease = this.withOwnLifetime(who, options);
    dnsLabel()(service, 'the service', this);
    return this.grantOwnRole(who, ['service', service], { service }, this.named('service', service, lease));
  }

  /** A policy that exists in Consul. What it allows is up to its owner. */
  grantPolicy(who: Grantee, policy: string, options: LeaseOptions = {}): GrantHandle {
    const lease = this.withOwnLifetime(who, options);
    policyName(policy, 'the policy', this);
    if (policy === 'global-management') {
      const problem = `${who.node.path} gets the policy "${policy}", which can create tokens that never expire`;
      addRisk(this, 'admin-grant', problem, 'grant a policy without acl = "write"', who.id);
    }
    return this.grantOwnRole(who, ['policy', digest(policy)], { policy }, this.named('policy', policy, lease));
  }

  private named(type: string, name: string, lease: Pick<RoleAccess, 'options' | 'lifetime'>): RoleAccess {
    return { parts: [{ verb: 'use', scope: `${type}/${name}` }], stem: slug(`${this.name}-${name}`), ...lease };
  }

  private grantKeys(who: Grantee, verb: keyof typeof DISPOSITIONS, options: ConsulKeyOptions): GrantHandle {
    checkGrant(this, who, options ?? {}, { ...lifetimeShape, prefix: oneOrList(folder) });
    const { prefix, ...rest } = options;
    const folders = distinct([prefix].flat().map((each) => `${tidyFolder(each)}/`));
    const rules = folders.map((each) => `key_prefix ${hclString(each)} { policy = "${DISPOSITIONS[verb]}" }`).join(' ');
    const suffix = [verb, digest(rules)];
    const parts = folders.map((each) => ({ verb, scope: `key/${each}`, encloses: true }));
    const access = { parts, rank: verb === 'read' ? 1 : 2, stem: this.name, ...this.withOwnLifetime(who, rest) };
    // The policy's name follows from its rules, so none is ever edited.
    return this.grantOwnRole(who, suffix, { policy: joinName([...this.names, ...suffix]), rules }, access);
  }

  protected createRole({ who, name, names, rights, lifetime }: EngineRole<ConsulRights>): ConsulSecretBackendRole {
    if ('policy' in rights && rights.rules) this.announcePolicy(rights.policy, rights.rules);
    return addResource(who, ConsulSecretBackendRole, names, {
      provider: this.platform.vaultProvider(who),
      backend: this.path,
      name,
      ...lifetime,
      ...('policy' in rights ? { consulPolicies: [rights.policy] } : { serviceIdentities: [rights.service] }),
    });
  }

  /** Vault can attach Consul's policies, but not create them. */
  private announcePolicy(policy: string, rules: string): void {
    if (this.announced.has(policy)) return;
    this.announced.add(policy);
    addManualStep(this, {
      purpose: `Create the Consul policy ${policy}. Its grantees cannot start without it`,
      // Terraform waits for their pods.
      before: true,
      command: shellCommand(['consul', 'acl', 'policy', 'create', '-name', policy, '-rules', rules]),
    });
  }
}
