import { Token } from 'cdktf';
import type { Grantee } from '../core/grant/grant';
import type { SynthSteps } from '../core/synth/program';
import { addError, addRisk } from '../core/synth/record';
import { groupBy, sortBy } from '../core/util/collections';
import { Workload } from '../kubernetes/workload/workload';

/** Google's limit for each service account. It cannot be raised. */
export const MOST_KEYS = 10;
/** A pod's own key, that of the pod it replaced, which lasts until its lease ends, and the successor at `maxTtl`. */
const KEYS_FOR_A_POD = 3;

/** One of Vault's static accounts. */
export interface KeyUse {
  readonly who: Grantee;
  readonly email: string;
  /** For access tokens Vault keeps one key. Otherwise each pod takes its own. */
  readonly eachPod: boolean;
  /** Keys of the account that grantline did not make. */
  readonly otherKeys: number;
}

/** Left out where the declaration does not tell. */
function podCount(who: Grantee): number | undefined {
  if (!(who instanceof Workload)) return undefined;
  const { kind, spec } = who.apiObject.toJson() as { kind: string; spec: { replicas?: number; parallelism?: number } };
  if (!['Deployment', 'StatefulSet', 'Job'].includes(kind)) return undefined;
  const count = spec.replicas ?? spec.parallelism ?? 1;
  return Token.isUnresolved(count) ? undefined : count;
}

function check(email: string, uses: readonly KeyUse[]): void {
  const shares = sortBy(uses, ({ who, eachPod }) => `${who.id} ${eachPod}`).map(({ who, eachPod }) => {
    if (!eachPod) return { who, keys: 1, reason: `1 for the tokens of ${who.id}` };
    const pods = podCount(who);
    if (pods === undefined) {
      const problem = `each of its instances takes keys of ${email}, which can have ${MOST_KEYS}, and their number is not known at synth`;
      addRisk(who, 'gcp-keys-uncounted', problem, 'use grantAccessToken', email);
    }
    const keys = (pods ?? 1) * KEYS_FOR_A_POD;
    return { who, keys, reason: `${keys} for ${who.id}, at ${KEYS_FOR_A_POD} a pod for rollout and renewal` };
  });
  const others = Math.max(...uses.map(({ otherKeys }) => otherKeys));
  const total = shares.reduce((sum, { keys }) => sum + keys, others);
  if (total <= MOST_KEYS) return;
  const reasons = [...shares.map(({ reason }) => reason), ...(others ? [`${others} as otherKeys`] : [])];
  const largest = shares.reduce((most, share) => (share.keys > most.keys ? share : most));
  const problem = `${email} may need ${total} keys, and Google allows ${MOST_KEYS}: ${reasons.join('; ')}`;
  const fix = 'use grantAccessToken with impersonate: true, which takes no key, or more service accounts';
  addError(largest.who, 'gcp-key-limit', problem, fix);
}

/** Counts keys over the whole app, since two engines can serve one service account. */
export class KeyCount implements SynthSteps {
  readonly uses: KeyUse[] = [];

  finishSynth(): void {
    for (const [email, uses] of groupBy(this.uses, (use) => use.email)) check(email, uses);
  }
}
