import { RabbitmqSecretBackend } from '@cdktf/provider-vault/lib/rabbitmq-secret-backend';
import { RabbitmqSecretBackendRole } from '@cdktf/provider-vault/lib/rabbitmq-secret-backend-role';
import type { Construct } from 'constructs';
import { terraformText } from '../core/cdktf/text';
import { withoutEnding } from '../core/checks/addresses';
import { atMostBytes, composedName, hostAndPort } from '../core/checks/formats';
import { all, orNumberToken, word } from '../core/checks/props';
import { digest } from '../core/model/names';
import { distinct } from '../core/util/collections';
import { withoutLastSlash } from '../core/util/paths';
import {
  addResource,
  checkGrant,
  type EngineRole,
  ExistingMount,
  type ExistingMountProps,
  type Grantee,
  type GrantHandle,
  type GrantOptions,
  host as hostName,
  Issuer,
  type IssuerProps,
  listOf,
  matching,
  object,
  optional,
  port as portNumber,
  resendWith,
  type RoleAccess,
  type SecretInput,
  secretInput,
  sendSecret,
  type Service,
  type Shape,
  terraformData,
  tidyCopy,
  url,
} from '../extend';

import { type ServerTls, tlsOf, tlsShape, warnIfPlainHttp } from './tls';
import { usernameTemplate } from './username-template';

/** A user with the tag `administrator`. Vault cannot rotate its password. */
export interface RabbitMqAdmin {
  readonly username: string;
  readonly password: SecretInput;
}

export interface RabbitMqProps extends IssuerProps {
  readonly host: string;
  /** @default 5671, or 5672 with TLS disabled */
  readonly port?: number;
  /**
   * The existing virtual host to which every grant is limited.
   * @default '/'
   */
  readonly vhost?: string;
  /**
   * The management API, through which Vault creates users. Vault checks it against its own host's trust store.
   * @default `https://<host>:15671`, or `http://<host>:15672` with TLS disabled
   */
  readonly managementUrl?: string;
  readonly admin: RabbitMqAdmin;
  /** How applications connect. */
  readonly tls?: ServerTls;
}

export interface PublishOptions extends GrantOptions {
  /**
   * The exact names of the exchanges. The default exchange is named `amq.default`, and reaches every queue.
   * @default every exchange of the virtual host
   */
  readonly exchanges?: readonly string[];
}

export interface ConsumeOptions extends GrantOptions {
  /**
   * The exact names of the queues.
   * @default every queue of the virtual host
   */
  readonly queues?: readonly string[];
}

export interface BrokerOwnerOptions extends GrantOptions {
  /**
   * Exact names of exchanges and queues.
   * @default everything in the virtual host
   */
  readonly resources?: readonly string[];
}

const resourceName = all(composedName, atMostBytes(255));
const resourceNames = optional(listOf(resourceName, 1));

/** Vault adds `/api` itself. */
const managementUrl = all(
  url,
  withoutEnding(/^(\w+:\/\/[^/]+)\/api\/?$/, 'the address of the management server without /api'),
);

const shape: Shape<Omit<RabbitMqProps, keyof IssuerProps>> = {
  host: hostName,
  port: optional(orNumberToken(portNumber)),
  vhost: optional(resourceName),
  managementUrl: optional(managementUrl),
  admin: object<RabbitMqAdmin>({
    username: all(word, matching('a user name without ":", at which HTTP ends it', /^[^:]+$/)),
    password: secretInput,
  }),
  tls: optional(object(tlsShape)),
};

const USERS = { kind: 'rabbitmq', route: 'rabbitmqRole', keys: ['username', 'password'] };
const NOTHING = '^$';

/** A user's permissions in a virtual host, each a regular expression. */
export interface RabbitMqPermissions {
  readonly host: string;
  readonly configure: string;
  readonly write: string;
  readonly read: string;
}

/** RabbitMQ's permissions are regular expressions that may match anywhere, and whose `$` lets a newline follow. */
function patternOf(names: readonly string[] | undefined): string {
  if (!names) return '.*';
  const literals = distinct(names).map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  return `^(${literals.join('|')})\\z`;
}

function partsOf(verb: string, type: string, names: readonly string[] | undefined): RoleAccess['parts'] {
  if (!names) return [{ verb, scope: `${type}/`, encloses: true }];
  return distinct(names).map((name) => ({ verb, scope: `${type}/${name}` }));
}

/** A RabbitMQ virtual host. Each grant gets a separate, expiring user. */
export class RabbitMq extends Issuer<RabbitMqPermissions> {
  /** A mount of Vault's RabbitMQ engine that someone else owns, with its roles. */
  static existing(scope: Construct, id: string, props: ExistingMountProps): ExistingMount {
    return new ExistingMount(scope, id, props, {
      ...USERS,
      mountType: RabbitmqSecretBackend.tfResourceType,
      roleType: RabbitmqSecretBackendRole.tfResourceType,
    });
  }

  readonly mount: RabbitmqSecretBackend;
  protected readonly service: Service;
  private readonly vhost: string;

  constructor(scope: Construct, id: string, props: RabbitMqProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { mode, ca } = tlsOf(this, props.tls);
    const secure = mode !== 'disable';
    const { host, port = secure ? 5671 : 5672, vhost = '/', admin } = props;
    const usual = secure ? `https://${hostAndPort(host, 15671)}` : `http://${hostAndPort(host, 15672)}`;
    const managementUrl = withoutLastSlash(props.managementUrl ?? usual);
    if (secure) warnIfPlainHttp(this, 'managementUrl', managementUrl);
    this.vhost = vhost;
    this.service = {
      ...USERS,
      host,
      port,
      limits: { vhost },
      constants: { host, port, vhost, tls: mode, ca },
      url: { scheme: secure ? 'amqps' : 'amqp', rest: `${hostAndPort(host, port)}/${encodeURIComponent(vhost)}` },
    };

    const template = usernameTemplate(63);
    this.mount = addResource(this, RabbitmqSecretBackend, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      defaultLeaseTtlSeconds: this.lifetime.ttl,
      maxLeaseTtlSeconds: this.lifetime.maxTtl,
      connectionUri: terraformText(managementUrl),
      username: terraformText(admin.username),
      usernameTemplate: template,
      // The bindings predate the write-only argument, and demand this one.
      password: '',
    });
    const { name, version } = admin.password;
    this.mount.addOverride('password', undefined);
    const resent = resendWith([managementUrl, admin.username, template, `${name} ${version}`]);
    sendSecret(this.mount, 'password_wo', admin.password.argument(this), resent);
  }

  /** Publish to exchanges that exist. */
  grantPublish(who: Grantee, options: PublishOptions = {}): GrantHandle {
    checkGrant(this, who, options, { exchanges: resourceNames });
    const { exchanges, ...rest } = options;
    const access = { parts: partsOf('publish', 'exchange', exchanges), stem: `${this.name}-publish`, options: rest };
    return this.grantUser(who, 'publish', access, { write: patternOf(exchanges) });
  }

  /** Take messages from queues that exist, or purge them. */
  grantConsume(who: Grantee, options: ConsumeOptions = {}): GrantHandle {
    checkGrant(this, who, options, { queues: resourceNames });
    const { queues, ...rest } = options;
    const access = { parts: partsOf('consume', 'queue', queues), stem: `${this.name}-consume`, options: rest };
    return this.grantUser(who, 'consume', access, { read: patternOf(queues) });
  }

  /** Publish and consume with one user, for an application that has one connection. */
  grantPublishConsume(who: Grantee, options: PublishOptions & ConsumeOptions = {}): GrantHandle {
    checkGrant(this, who, options, { exchanges: resourceNames, queues: resourceNames });
    const { exchanges, queues, ...rest } = options;
    const parts = [...partsOf('publish', 'exchange', exchanges), ...partsOf('consume', 'queue', queues)];
    const permissions = { write: patternOf(exchanges), read: patternOf(queues) };
    return this.grantUser(who, 'publish-consume', { parts, stem: this.name, options: rest }, permissions);
  }

  /** Also declare, bind and delete exchanges and queues. */
  grantOwner(who: Grantee, options: BrokerOwnerOptions = {}): GrantHandle {
    checkGrant(this, who, options, { resources: resourceNames });
    const { resources, ...rest } = options;
    const parts = resources ? partsOf('owner', 'resource', resources) : [{ verb: 'owner' }];
    const pattern = patternOf(resources);
    const permissions = { configure: pattern, write: pattern, read: pattern };
    return this.grantUser(who, 'owner', { parts, stem: this.name, options: rest }, permissions);
  }

  private grantUser(
    who: Grantee,
    label: string,
    access: RoleAccess,
    { configure = NOTHING, write = NOTHING, read = NOTHING }: Partial<RabbitMqPermissions>,
  ): GrantHandle {
    const permissions = { host: this.vhost, configure, write, read };
    return this.grantOwnRole(who, [label, digest(JSON.stringify(permissions))], permissions, access);
  }

  protected createRole({ who, name, names, rights }: EngineRole<RabbitMqPermissions>): RabbitmqSecretBackendRole {
    return addResource(who, RabbitmqSecretBackendRole, names, {
      provider: this.platform.vaultProvider(who),
      backend: this.path,
      name,
      vhost: [terraformData(rights)],
    });
  }
}
