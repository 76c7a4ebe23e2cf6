import { KvSecretV2, type KvSecretV2Config } from '@cdktf/provider-vault/lib/kv-secret-v2';
import { Mount } from '@cdktf/provider-vault/lib/mount';
import type { TerraformResource } from 'cdktf';
import { type Construct, Dependable } from 'constructs';
import { terraformText } from '../core/cdktf/text';
import { composedName } from '../core/checks/formats';
import { checkProps, integer, recordOf, show } from '../core/checks/props';
import { tidyFolder, literalPath } from '../core/checks/vault';
import { fieldsOf } from '../core/model/credential';
import { digest } from '../core/model/names';
import { sortedEntries } from '../core/util/collections';
import { hclString } from '../core/util/escape';
import { slug } from '../core/util/slug';
import {
  addGrant,
  addResource,
  type Capability,
  dependOn,
  type DestroyProps,
  Engine,
  type EngineData,
  type EngineProps,
  type EngineShape,
  EXISTING,
  flag,
  type Grantee,
  type GrantHandle,
  type GrantOptions,
  type GrantTerms,
  listOf,
  optional,
  type Ownership,
  protection,
  type SecretInput,
  secretInput,
  sendSecret,
  type Shape,
  throwError,
  tidyCopy,
  type VaultRule,
  type ViaCredential,
  type ViaVaultApi,
} from '../extend';

export interface KvStoreProps extends EngineProps, DestroyProps {}

export interface ExistingSecretProps {
  /**
   * The keys that readers get. A pod does not start while one is missing.
   * @default whatever the secret holds; only JSON and your own template can then be rendered
   */
  readonly keys?: readonly string[];
}

/** `allowDestroy` defaults to the store's setting. */
export interface GeneratedSecretProps extends DestroyProps {
  /** @default 'value' */
  readonly key?: string;
  /**
   * How many random bytes, from 16 to 256. The value is their hexadecimal form, and so twice as long.
   * @default 32
   */
  readonly bytes?: number;
  /**
   * Raise it to generate a new value. Version 1 is written only if the secret does not exist yet.
   * @default 1
   */
  readonly version?: number;
}

interface WrittenValue {
  readonly key: string;
  /** In Terraform's language. */
  readonly expression: string;
  /** What must change for the value to be written again. */
  readonly source: readonly (string | number)[];
}

const shape: EngineShape<KvStoreProps> = { allowDestroy: optional(flag) };
const generatedShape: Shape<GeneratedSecretProps> = {
  key: optional(composedName),
  bytes: optional(integer(16, 256)),
  version: optional(integer(1)),
  allowDestroy: optional(flag),
};

/** What the guard calls each. */
const [STORE, SECRET, GENERATED] = ['KV store', 'secret', 'generated secret'];

/** A KV version 2 mount. */
export class KvStore extends Engine {
  /** A KV version 2 mount that someone else owns. */
  static existing(
    scope: Construct,
    id: string,
    props: Omit<EngineProps, 'takeOver'> & { readonly path: string },
  ): KvStore {
    return new KvStore(scope, id, props, EXISTING);
  }

  /** The Vault mount. Undefined for an existing mount. */
  readonly mount?: Mount;
  private readonly allowDestroy?: boolean;

  constructor(scope: Construct, id: string, props?: KvStoreProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: KvStoreProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: KvStoreProps = {}, ownership?: Ownership) {
    props = tidyCopy(props);
    super(scope, id, props, shape, ownership);
    if (/\/data(\/|$)/.test(this.path)) {
      const problem = `the mount path "${this.path}" has a segment "data", where Terraform's provider would cut the path`;
      throwError(this, 'reserved-path', problem, 'give another name or path');
    }
    this.allowDestroy = props.allowDestroy;
    if (ownership) {
      this.disownData({ kinds: [STORE], types: [Mount.tfResourceType] });
      return;
    }
    this.mount = addResource(this, Mount, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      // Vault reports `kv-v2` back in this form. The difference would replace the mount.
      type: 'kv',
      options: { version: '2' },
      lifecycle: protection(props),
    });
    this.protectData({ kind: STORE, resources: [this.mount], allowDestroy: props.allowDestroy });
  }

  /** Writes a secret from deploy-time variables. `allowDestroy` defaults to the store's setting. */
  secret(path: string, values: Readonly<Record<string, SecretInput>>, props: DestroyProps = {}): KvSecret {
    path = this.checkedPath(path);
    checkProps(this, props, shape);
    recordOf(composedName, secretInput)(values, `the secret ${show(path)}`, this);
    const entries = sortedEntries(values);
    if (entries.length === 0) {
      throwError(this, 'invalid-prop', `the secret ${show(path)} has no values`, 'give one, or use existingSecret()');
    }
    return this.write(
      path,
      entries.map(([key, value]) => ({ key, expression: value.expression(this), source: [value.name, value.version] })),
      { ...props, kind: SECRET },
    );
  }

  /**
   * Writes a random value that is never stored in a file or in Terraform state. The secret has only one key, because
   * Terraform writes a whole secret: changing a second key would replace the value.
   */
  generatedSecret(path: string, props: GeneratedSecretProps = {}): KvSecret {
    path = this.checkedPath(path);
    checkProps(this, props, generatedShape);
    const { key = 'value', bytes = 32, version = 1 } = props;
    // Terraform's uuid() is 16 bytes from the system's secure source, drawn at the apply, with no fixed bits.
    const draws = Array.from({ length: Math.ceil(bytes / 16) }, () => 'uuid()');
    const expression = `substr(replace(join("", [${draws.join(', ')}]), "-", ""), 0, ${2 * bytes})`;
    const { allowDestroy = this.allowDestroy } = props;
    // Check-and-set: a value that exists, as after `existingSecret`, must not be drawn anew. The provider cannot change
    // this option without sending the value again, so it is ignored until the version is raised.
    const ifAbsent = { options: allowDestroy ? undefined : { cas: '0' }, lifecycle: { ignoreChanges: ['options'] } };
    const data = { kind: GENERATED, allowDestroy, settings: `${bytes} bytes as ${key}` };
    return this.write(path, [{ key, expression, source: [bytes, version] }], data, version === 1 ? ifAbsent : {});
  }

  /**
   * A secret that someone else writes. If the program wrote it before, Terraform removes it from state and leaves it in
   * Vault.
   */
  existingSecret(path: string, props: ExistingSecretProps = {}): KvSecret {
    path = this.checkedPath(path);
    checkProps(this, props, { keys: optional(listOf(composedName, 1)) });
    this.disownData({ kinds: [SECRET, GENERATED], types: [KvSecretV2.tfResourceType], part: path.split('/') });
    return new KvSecret(this, path, props.keys, this.mount);
  }

  /** Everything below a path, at any depth. Without a path, the whole store. */
  folder(path?: string): KvFolder {
    if (arguments.length === 0) return new KvFolder(this, '', this.mount);
    const name = this.checkedPath(typeof path === 'string' ? tidyFolder(path) : path!);
    return new KvFolder(this, `${name}/`, this.mount);
  }

  private write(
    path: string,
    values: readonly WrittenValue[],
    { allowDestroy = this.allowDestroy, ...data }: Omit<EngineData, 'resources'>,
    more: Partial<KvSecretV2Config> = {},
  ): KvSecret {
    if (this.formerPath) {
      const problem = `the store's path changes from "${this.formerPath}" to "${this.path}", and Terraform would delete the secret ${show(path)} and write it anew`;
      const fix = `give the store path: '${this.formerPath}', or declare the secret with existingSecret(), which keeps its value`;
      throwError(this, 'cannot-move', problem, fix);
    }
    this.platform.claimInVault(this, 'secret', `${this.path}/${path}`);
    const fields = values.map(({ key, expression }) => `${hclString(key)} = ${expression}`);
    const sent = JSON.stringify(values.map(({ key, source }) => [key, ...source]));
    // Changes with any key or version, and only then: that is what makes Terraform send the values.
    const version = parseInt(digest(sent, 7), 16) + 1;
    const written = addResource(this, KvSecretV2, [...this.names, ...path.split('/')], {
      provider: this.platform.vaultProvider(this),
      mount: this.path,
      name: terraformText(path),
      disableRead: true,
      ...more,
    });
    sendSecret(written, 'data_json_wo', `\${jsonencode({${fields.join(', ')}})}`, version);
    this.protectData({ ...data, allowDestroy, resources: [written], part: path.split('/') });
    dependOn(written, this.mount ? [this.mount] : []);
    const keys = values.map(({ key }) => key);
    return new KvSecret(this, path, keys, written);
  }

  private checkedPath(given: string): string {
    this.assertBeforeSynth();
    const path = typeof given === 'string' ? given.replace(/^\/(?=[^/])/, '') : given;
    literalPath(path, 'the path', this);
    const added = [`${this.path}/`, 'data/', 'metadata/'];
    let inside = path;
    for (let prefix; (prefix = added.find((each) => inside.startsWith(each)));) inside = inside.slice(prefix.length);
    if (inside === path) return path;
    const problem = `the path ${show(path)} starts with ${show(path.slice(0, -inside.length))}`;
    const fix = `give the path inside the store, ${JSON.stringify(inside)}: grantline adds the rest`;
    return throwError(this, 'kv-api-path', problem, fix);
  }
}

type Verb = 'read' | 'write';

type Access = Pick<GrantTerms, 'what'> & (ViaCredential | ViaVaultApi);

/** Deleting hides the latest version and erases none: that would take `destroy/` or `metadata/`. */
const ON_DATA: Record<Verb, readonly Capability[]> = { read: ['read'], write: ['create', 'update', 'delete'] };

/** A secret or a folder of a KvStore. */
export abstract class KvEntry {
  protected constructor(
    readonly store: KvStore,
    readonly path: string,
    private readonly madeBy: TerraformResource | undefined,
  ) {
    Dependable.implement(this, { dependencyRoots: madeBy ? [madeBy] : [] });
  }

  /** Allows reading. On a folder, it also allows listing. */
  grantRead(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grant(who, 'read', options);
  }

  /** Allows creating, updating and deleting, but not reading. Old versions cannot be erased. */
  grantWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grant(who, 'write', options);
  }

  grantReadWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    const read = this.grantRead(who, options);
    const write = this.grantWrite(who, { delivery: options.delivery });
    return { ...write, ...read, env: { ...write.env, ...read.env } };
  }

  /** @internal */
  protected abstract access(verb: Verb): Access;

  private grant(who: Grantee, verb: Verb, options: GrantOptions): GrantHandle {
    const stem = slug(`${this.store.name}/${this.path}`);
    return addGrant(this.store, who, {
      ...this.access(verb),
      verb,
      stem,
      options,
      requires: this.madeBy && [this.madeBy],
    });
  }
}

export class KvSecret extends KvEntry {
  /** @internal */
  constructor(
    store: KvStore,
    path: string,
    private readonly keys: readonly string[] | undefined,
    madeBy: TerraformResource | undefined,
  ) {
    super(store, path, madeBy);
  }

  /** @internal */
  protected access(verb: Verb): Access {
    const path = `${this.store.path}/data/${this.path}`;
    const what = { kind: 'kv', name: this.store.name, scope: this.path };
    const rules = [{ path, capabilities: ON_DATA[verb] }] as const;
    if (verb === 'write') return { type: 'vault-api', what, rules };
    return {
      type: 'credential',
      what,
      rules,
      credential: { path, nested: true, fields: this.keys && fieldsOf(this.keys) },
    };
  }
}

export class KvFolder extends KvEntry {
  /** @internal */
  constructor(store: KvStore, path: string, madeBy: TerraformResource | undefined) {
    super(store, path, madeBy);
  }

  /** @internal */
  protected access(verb: Verb): Access {
    const data: VaultRule = { path: `${this.store.path}/data/${this.path}*`, capabilities: ON_DATA[verb] };
    const listing: VaultRule = { path: `${this.store.path}/metadata/${this.path}*`, capabilities: ['list'] };
    const what = { kind: 'kv', name: this.store.name, scope: this.path, encloses: true };
    return { type: 'vault-api', what, rules: verb === 'read' ? [data, listing] : [data] };
  }
}
