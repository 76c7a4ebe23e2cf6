// Much of the output only carries out the grants, and the grants have been compared already. This tells which part.
import type { AccessReport, ReportedGrant, ReportedObject } from '../../core/report/format';
import { objectAt, spell, textsAt } from '../../core/report/output/json';
import { GRANTED_FILES, GRANTED_LOOPBACK, PROJECTED_TOKEN } from '../../core/report/output/pods';
import { groupBy } from '../../core/util/collections';
import type { Access } from '../reach';
import { type Change, NONE } from './change';
import { LIFETIME } from './field-rules';
import type { FieldTerms } from './fields';

/** What the comparison of the grants has found. */
export interface GrantNews {
  readonly gained: readonly Access[];
  readonly lost: readonly Access[];
  readonly changed: readonly Change[];
}

const ENGINE_ROLE = /^vault_\w+_secret_(backend_role|static_account|impersonated_account)$/;
const OPERATOR_OBJECT = /^(Vault(Auth|Connection|(Static|Dynamic|PKI)Secret)|SecretStore|ExternalSecret)$/;
const isAws = ({ grant }: Access): boolean => 'iamRole' in grant.route || 'credentialType' in grant.route;

/** The grantees that have some news. An object that no grantee owns is shared, and follows the news of any. */
function concerning(ids: readonly string[], grantees: ReadonlySet<string>): (owner: string) => boolean {
  const set = new Set(ids);
  return (owner) => set.has(owner) || (set.size > 0 && !grantees.has(owner));
}

export class GrantContext {
  readonly grantees: ReadonlySet<string>;
  private readonly known: ReadonlySet<string>;
  private readonly grants: readonly [Map<string, ReportedGrant[]>, Map<string, ReportedGrant[]>];
  /** Also those that gained only through a group. */
  private readonly gainedAny: ReadonlySet<string>;
  private readonly gains: (owner: string) => boolean;
  private readonly gainsInAws: (owner: string) => boolean;
  private readonly changesApiRights: (owner: string) => boolean;
  private readonly changesSecrets: (owner: string) => boolean;
  private readonly loses: (owner: string) => boolean;
  private readonly livesLonger: (owner: string) => boolean;
  private readonly livesShorter: (owner: string) => boolean;
  /** `<callee's id> <what the comparison says of a caller that was just granted, or just lost its grant>`. */
  private readonly calls: ReadonlySet<string>;

  constructor(before: AccessReport, after: AccessReport, { gained, lost, changed }: GrantNews) {
    this.known = new Set(before.grantees.map(({ id }) => id));
    this.grantees = new Set([...this.known, ...after.grantees.map(({ id }) => id)]);
    this.gainedAny = new Set(gained.map(({ who }) => who.id));
    this.grants = [groupBy(before.grants, ({ who }) => who), groupBy(after.grants, ({ who }) => who)];
    const holders = (rows: readonly Access[]) =>
      concerning(
        rows.map(({ holder }) => holder.id),
        this.grantees,
      );
    const lifetimes = (longer: boolean) =>
      concerning(
        changed
          .filter(({ aspect, mayWiden }) => aspect.endsWith('lifetime') && mayWiden === longer)
          .map(({ who }) => who),
        this.grantees,
      );
    [this.gains, this.gainsInAws, this.loses] = [holders(gained), holders(gained.filter(isAws)), holders(lost)];
    [this.livesLonger, this.livesShorter] = [lifetimes(true), lifetimes(false)];
    this.changesApiRights = holders([...gained, ...lost].filter(({ what }) => what.kind === 'kubernetes-api'));
    this.changesSecrets = concerning(
      changed.filter(({ aspect }) => aspect === 'Kubernetes Secret').map(({ who }) => who),
      this.grantees,
    );
    this.calls = new Set(
      [...gained, ...lost].flatMap(({ who: { kubernetes: caller }, platform, what }) =>
        caller && what.kind === 'workload'
          ? `${platform}/${what.name} ${caller.namespace}/${caller.serviceAccount}`
          : [],
      ),
    );
  }

  /** Whether a new object is there for a grant. */
  explainsNew(object: ReportedObject): boolean {
    const { type, owner, origin } = object;
    if (this.isApiRole(object)) return true;
    if (origin && OPERATOR_OBJECT.test(type) && this.grantees.has(owner))
      return this.gains(owner) || this.changesSecrets(owner) || this.readsOnlyGranted(object);
    if (origin !== 'grants') return Boolean(origin) && this.gains(owner) && this.roleUsers(object, 1).length > 0;
    if (this.gains(owner) || (this.grantees.has(owner) && !this.known.has(owner))) return true;
    // A lower level has a role of its own, and a shorter policy may take another form.
    return this.roleUsers(object, 1).length > 0 || /^aws_iam_(policy|role_policy|\w+_policy_attachment)$/.test(type);
  }

  /** Whether a difference only repeats what is said about the grants. */
  explains(before: ReportedObject | undefined, after: ReportedObject, terms: FieldTerms): boolean {
    const { type, owner, origin } = after;
    const { path, mayWiden } = terms;
    const isDerived = origin === 'grants' && (before ?? after).origin === 'grants';
    if (this.explainsCaller(owner, terms)) return true;
    if (path === 'rules' && this.isApiRole(after)) return true;
    if (origin && OPERATOR_OBJECT.test(type) && /^(mount|path|reads)$/.test(path)) return this.readsOnlyGranted(after);
    if (LIFETIME.test(path) && origin) {
      if (!mayWiden) return this.livesShorter(owner) || this.loses(owner);
      const isCeiling = !this.grantees.has(owner) && /lease_ttl/.test(path);
      return (
        ((isDerived || isCeiling || type === 'Pods') && this.livesLonger(owner)) || (isCeiling && this.gains(owner))
      );
    }
    if (!mayWiden) return this.loses(owner) && (terms.isFact === true || isDerived);
    if (isDerived && path.endsWith('_statements')) return this.limitsOf(before!, 0) !== this.limitsOf(after, 1);
    if (isDerived && terms.isFact)
      return this.gainsInAws(owner) || (type.startsWith('aws_iam_') && terms.before.startsWith('denies '));
    if (isDerived && path === 'policy_arns') return true;
    if (isDerived && path === 'groups_claim' && terms.before === NONE) return this.gainedAny.has(owner);
    return type === 'Pods' && this.grantees.has(owner) && this.explainsSight(before, after, terms);
  }

  /** A pod's first grant of a kind reaches each container that was not kept from the grants. */
  private explainsSight(
    before: ReportedObject | undefined,
    { owner }: ReportedObject,
    { path, after: sight }: FieldTerms,
  ): boolean {
    const containers = objectAt(before?.fields.containers);
    if (Object.values(containers).some((each) => textsAt(objectAt(each).sees).includes(sight))) return false;
    const secret = this.inSecrets(owner)
      .map(({ route }) => `reads the Secret ${route.kubernetesSecret}`)
      .find((each) => `${sight} > `.startsWith(`${each} > `));
    // Another format gives the keys of a Secret other names.
    if (
      secret &&
      textsAt(objectAt(containers[path.split('.')[1]!]).sees).some((each) => `${each} > `.startsWith(`${secret} > `))
    )
      return true;
    const isDelivery =
      Boolean(secret) || [GRANTED_FILES, GRANTED_LOOPBACK, PROJECTED_TOKEN].some((each) => sight.startsWith(each));
    return isDelivery && (this.gains(owner) || this.changesSecrets(owner));
  }

  /** The grants that an operator delivers to a Kubernetes Secret. */
  private inSecrets(owner: string): ReportedGrant[] {
    return (this.grants[1].get(owner) ?? []).filter(({ route }) => route.kubernetesSecret);
  }

  /** Whether an operator's object reads only credentials that were granted for its Secret. */
  private readsOnlyGranted({ owner, fields }: ReportedObject): boolean {
    const secret = objectAt(fields.destination ?? fields.target).name;
    const granted = this.inSecrets(owner).flatMap(
      ({ route, credentialPath }) => (route.kubernetesSecret === secret && credentialPath) || [],
    );
    const paths = fields.path ? [`${fields.mount}/${fields.path}`] : textsAt(fields.reads);
    return (
      paths.length > 0 &&
      paths.every((path) => granted.some((each) => each === path || each.replace('/data/', '/') === path))
    );
  }

  /** Whether it is the Role or the binding of a grantee whose rights by `grantApi` have changed. */
  private isApiRole({ type, name, owner, origin }: ReportedObject): boolean {
    const isRole = Boolean(origin) && /Role(Binding)?$/.test(type) && name.endsWith('.api');
    return isRole && this.grantees.has(owner) && this.changesApiRights(owner);
  }

  /** Whether a callee admits a caller, or no longer does, because of `grantCall`. */
  explainsCaller(callee: string, { before, after }: Pick<Change, 'before' | 'after'>): boolean {
    const text = `${before}\n${after}`;
    const [, namespace, name] =
      /^accepts calls from (?:system:serviceaccount:|spiffe:.*\/ns\/)([^:/]+)(?::|\/sa\/)(.+)$/m.exec(text) ?? [];
    const [, pod, home] =
      /^accept connections from the pods with grantline\.dev\/workload=(\S+) in namespace (\S+) on TCP \d+$/m.exec(
        text,
      ) ?? [];
    return this.calls.has(`${callee} ${namespace ?? home}/${name ?? pod}`);
  }

  /** Whether a grant of either report names this engine role. */
  isGrantedRole(role: ReportedObject): boolean {
    return this.roleUsers(role, 0).length + this.roleUsers(role, 1).length > 0;
  }

  /** The grants that read credentials from this engine role, in the old report or the new one. */
  private roleUsers({ type, owner, fields }: ReportedObject, side: 0 | 1): ReportedGrant[] {
    if (!ENGINE_ROLE.test(type)) return [];
    const role = spell(fields.name ?? fields.static_account ?? fields.impersonated_account ?? '');
    const names = ({ path }: { path: string }): boolean =>
      path.startsWith(`${fields.backend}/`) && `${path}/`.includes(`/${role}/`);
    return (this.grants[side].get(owner) ?? []).filter(({ rules }) => rules.some(names));
  }

  /** A database role's statements follow from these. */
  private limitsOf(role: ReportedObject, side: 0 | 1): string {
    return JSON.stringify(this.roleUsers(role, side)[0]?.route);
  }
}
