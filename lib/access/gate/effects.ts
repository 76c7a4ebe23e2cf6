// Says who gains from a change to an object.
import type { AccessReport, ReportedObject } from '../../core/report/format';
import { objectAt, objectsAt, spell } from '../../core/report/output/json';
import { distinct, groupBy, remember } from '../../core/util/collections';
import { type Access, describeWhat } from '../reach';
import { verbPhrase } from '../verbs';
import type { Effect, Terms } from './change';
import { LIFETIME } from './field-rules';

const LOG_IN = 'others may be able to log in as';

function foldersOf(path: string): string[] {
  return path.split('/').map((_, end, parts) => parts.slice(0, end + 1).join('/'));
}

export class Effects {
  /** Grantees by `auth/<mount>`, by each folder of the paths that they may use, by construct, and by namespace. */
  private readonly users: Map<string, { readonly id: string }[]>;
  private readonly known = new Map<string, string[]>();

  constructor(
    report: AccessReport,
    private readonly reach: (id: string) => readonly Access[],
  ) {
    const entries = [
      ...report.grantees.flatMap(({ id, platform, vault, kubernetes: pod }) => {
        const cluster = pod && `${platform}/${pod.cluster}`;
        const keys = [id, vault && `auth/${vault.login.mount}`, pod && `${cluster} ${pod.namespace}`];
        return keys.flatMap((key) => (key ? { key, id } : []));
      }),
      ...report.grants.flatMap(({ who: id, from, rules }) =>
        [from, ...rules.flatMap(({ path }) => foldersOf(path))].map((key) => ({ key, id })),
      ),
    ];
    this.users = groupBy(entries, ({ key }) => key);
  }

  /** `terms` is left out for an object that is new or gone. */
  of({ type, name, cluster, owner, fields }: ReportedObject, terms?: Terms): Effect | undefined {
    const aspect = terms?.aspect ?? '';
    if (type === 'Service' && terms?.after.match(/^(LoadBalancer|NodePort)$/))
      return this.effect('anyone who reaches its new address may connect to', owner);
    if (type.startsWith('ValidatingAdmissionPolicy')) {
      const namespace = name.split('.').at(-2);
      const words = terms ? 'more of those who may create pods can act as' : 'whoever may create pods there can act as';
      return this.effect(words, `${cluster} ${namespace}`, true);
    }
    if (type.endsWith('RoleBinding')) {
      const accounts = objectsAt(fields.subjects).map(
        ({ namespace, name: account }) => `${cluster}/${namespace}/${account}`,
      );
      return this.effect(`the role ${objectAt(fields.roleRef).name} is held by`, accounts);
    }
    if (LIFETIME.test(aspect) || /policies$/.test(aspect)) return undefined;
    if (/^vault_.*auth_backend/.test(type)) {
      const mount = `auth/${spell(fields.backend ?? fields.path ?? '')}`;
      const isRole = /_(role|user|group)$/.test(type);
      // A directory's mount for exchanges or for LDAP lies beside the one that the report names.
      const siblings = ['oidc', 'ldap'].map((each) => mount.replace(/[^/]+$/, each));
      return this.effect(LOG_IN, isRole ? owner : this.users.has(mount) ? mount : siblings, true);
    }
    if (aspect.includes('assume_role_policy')) return this.effect('others may be able to act in AWS as', owner, true);
    if (!/^(vault|aws)_/.test(type) || terms?.isFact || this.isGrantee(owner)) return undefined;
    return this.effect('this changes what the grants give to', [owner, spell(fields.path ?? '')]);
  }

  private isGrantee(id: string): boolean {
    return this.users.get(id)?.[0]?.id === id;
  }

  private effect(words: string, keys: string | readonly string[], withReach = false): Effect | undefined {
    const all = [keys].flat();
    const grantees = remember(this.known, all.join('\n'), () =>
      distinct(all.flatMap((key) => (this.users.get(key) ?? []).map(({ id }) => id))),
    );
    if (grantees.length === 0) return undefined;
    const [first, ...more] = withReach && grantees.length === 1 ? this.reach(grantees[0]!) : [];
    const reach =
      first && `${verbPhrase(first.verb)} ${describeWhat(first)}${more.length > 0 ? ` and ${more.length} more` : ''}`;
    return { words, grantees, reach };
  }
}
