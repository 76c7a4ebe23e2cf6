// The names in certificates, and the rule that each belongs to one grantee.
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { all, known, type Problem, show } from '../../core/checks/props';
import { distinct, groupBy, remember, sortBy } from '../../core/util/collections';
import { addError, type Check, type Grantee, text, throwError } from '../../extend';

const LABEL = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;

/** As it stands in a certificate: in lower case, in Punycode, and without a final dot. */
export function tidyDnsName(name: string): string {
  return (/^[ -~]*$/.test(name) ? name.toLowerCase() : domainToASCII(name)).replace(/\.$/, '');
}

function problemIn(name: string): Problem | undefined {
  if (name.includes('*')) return ['is a wildcard, which would cover the names of others', 'list each name'];
  if (isIP(name)) return ['is an IP address, which may pass to another host', 'give a host name'];
  if (/(^|\.)local(host|domain)$/.test(name)) return ['refers to every host', 'give a name of its own'];
  if (name.length <= 253 && name.split('.').every((label) => LABEL.test(label))) return undefined;
  return ['is not a DNS name', 'give one name of up to 253 letters, digits, "-" and ".", without scheme or port'];
}

export const dnsName: Check = all(text, known, (value, field, place) => {
  const [problem, fix] = problemIn(tidyDnsName(value as string)) ?? [];
  if (problem && fix) throwError(place, 'invalid-certificate-name', `${field} ${show(value)} ${problem}`, fix);
});

/** `web.shop.svc` is also reached as `web.shop`, and in its namespace as `web`. */
function spellingsOf({ hostNames }: Grantee): string[] {
  return hostNames.flatMap((name) => {
    const labels = name.split('.');
    return labels.at(-1) === 'svc' ? [name, labels.slice(0, 1).join(), labels.slice(0, 2).join('.')] : [name];
  });
}

interface Claim {
  readonly mount: string;
  readonly who: Grantee;
  readonly name: string;
}

/** Who has asked each mount for each name. Whoever trusts a root cannot tell two holders of a name below it apart. */
export class NameTable {
  private readonly claims: Claim[] = [];
  /** By mount, not by construct: `existing` can give one mount several. */
  private readonly parents = new Map<string, string>();

  get isEmpty(): boolean {
    return this.claims.length === 0;
  }

  addIntermediate(mount: string, parent: string): void {
    this.parents.set(mount, parent);
  }

  add(mount: string, who: Grantee, names: readonly string[]): void {
    this.claims.push(...names.map((name) => ({ mount, who, name })));
  }

  private rootOf(mount: string): string {
    const chain = new Set([mount]);
    for (const each of chain) chain.add(this.parents.get(each) ?? each);
    return [...chain].at(-1) as string;
  }

  /** A Service's names are its workload's, even if that holds no certificate. */
  check(grantees: readonly Grantee[]): void {
    const owners = new Map<string, Grantee[]>();
    for (const who of grantees)
      for (const name of distinct(spellingsOf(who))) remember(owners, name, () => []).push(who);

    for (const claims of groupBy(this.claims, ({ mount, name }) => `${this.rootOf(mount)} ${name}`).values()) {
      const [{ name }, holders] = [claims[0], new Set(claims.map(({ who }) => who))];
      // A pod of a StatefulSet has a name below that of its Service.
      const service = /[^.]+\.[^.]+\.svc(?=\.|$)/.exec(name)?.[0] ?? name;
      const rightful = sortBy(owners.get(service) ?? [], ({ id }) => id);
      const [first, ...others] = sortBy(holders, (who) => `${rightful.includes(who) ? 0 : 1} ${who.id}`);
      if (!first) continue;
      // The same Service in another cluster is a rival only if it holds a certificate too.
      const owner = rightful.find(({ hostNames }) => hostNames[0] !== first.hostNames[0]) ?? first;
      for (const who of owner === first ? others : [first, ...others]) {
        const problem = `its certificate would have the name "${name}", which belongs to ${owner.node.path}`;
        const fix = who.hostNames.includes(name)
          ? 'rename one of the two, or give each cluster a root of its own'
          : 'remove it from dnsNames';
        addError(who, 'certificate-name-taken', problem, fix, name);
      }
    }
  }
}
