import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { composedName } from '../core/checks/formats';
import { all, type Check, known, listOf, optional, show, text } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { capabilityList, literalPath } from '../core/checks/vault';
import { Declaration, type OwnShape } from '../core/constructs/declaration';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../core/constructs/platform';
import { addGrant, checkGrant } from '../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../core/grant/grant';
import { type Credential, fieldsOf } from '../core/model/credential';
import { type Capability, patternStart } from '../core/model/rules';
import { addRisk, addWarning } from '../core/synth/record';
import { distinct } from '../core/util/collections';

export interface VaultPathProps extends PlatformMemberProps {
  /**
   * The path, as in a Vault policy: `ssh/sign/deploy`. A trailing `*` matches any ending, and `+` matches one segment.
   */
  readonly path: string;
  /**
   * The keys of Vault's reply that `grantRead` renders.
   * @default all of them; only JSON and your own template can then be rendered
   */
  readonly keys?: readonly string[];
}

const WILDCARDS = /(?<=^|\/)\+(?=\/|$)|\*$/g;

const pattern: Check = all(text, known, (value, field, place) => {
  const literal = (value as string).replace(WILDCARDS, 'x');
  if (/[*+]|\{\{|\}\}/.test(literal)) {
    const fix = 'use "*" only at the end, "+" only as a whole segment, and no template';
    throwError(place, 'wildcard-path', `${field} ${show(value)} is not a pattern that can be granted`, fix);
  }
  // A folder is listed under its name with a last slash.
  literalPath(literal.replace(/(?<=.)\/$/, ''), field, place);
});

const shape: OwnShape<VaultPathProps> = { ...memberShape, path: pattern, keys: optional(listOf(composedName, 1)) };

/** Where policies, logins and identities are changed. */
const ADMINISTRATION = ['sys/', 'auth/', 'identity/'];

function reachesAdministration(path: string): boolean {
  const start = patternStart(path);
  const covered = (prefix: string): boolean => start !== path && prefix.startsWith(start);
  return path.startsWith('+/') || ADMINISTRATION.some((prefix) => path.startsWith(prefix) || covered(prefix));
}

/** Any path of Vault, as a last resort. grantline cannot tell whether it exists, or what it opens. */
export class VaultPath extends Declaration {
  readonly platform: Platform;
  readonly path: string;
  private readonly keys?: readonly string[];

  constructor(scope: Construct, id: string, props: VaultPathProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.platform = platformOf(this, props);
    this.path = props.path;
    this.keys = props.keys;
    this.platform.claimInVault(this, 'raw path name', `${this.platform.name}/${this.name}`);
  }

  /** Allows reading the path. Vault's response is delivered as a file, unless the path has a wildcard. */
  grantRead(who: Grantee, options: GrantOptions = {}): GrantHandle {
    const fields = this.keys && fieldsOf(this.keys);
    return this.grantCapabilities(
      who,
      ['read'],
      options,
      /[*+]|\/$/.test(this.path) ? undefined : { path: this.path, fields },
    );
  }

  /** Allows the given capabilities. No file is delivered: the application calls Vault's API itself. */
  grant(who: Grantee, capabilities: readonly Capability[], options: GrantOptions = {}): GrantHandle {
    capabilityList(capabilities, 'capabilities', this);
    return this.grantCapabilities(who, distinct(capabilities) as Capability[], options);
  }

  private grantCapabilities(
    who: Grantee,
    capabilities: Capability[],
    options: GrantOptions,
    credential?: Credential,
  ): GrantHandle {
    checkGrant(this, who, options);
    const { name, path } = this;
    const changes = capabilities.some((each) => each !== 'read' && each !== 'list');
    if (capabilities.includes('sudo') || path === '*' || (changes && reachesAdministration(path))) {
      const problem = `${who.node.path} gets ${capabilities.join(', ')} on "${path}", which may let it widen its own access`;
      addRisk(this, 'admin-grant', problem, 'grant a narrower path, or fewer capabilities', who.id);
    }
    const problem = `"${path}" is a raw path: nothing checks that it exists, and the access report cannot say what it gives access to`;
    addWarning(this, 'raw-path', problem, 'use a construct for its engine, if there is one');
    const encloses = path.endsWith('*') || undefined;
    const rules = [{ path, capabilities }] as const;
    return addGrant(this, who, {
      what: { kind: 'vault-path', name, scope: patternStart(path), encloses },
      verb: capabilities.join('+'),
      stem: name,
      ...(credential ? { type: 'credential', rules, credential } : { type: 'vault-api', rules }),
      options,
    });
  }
}
