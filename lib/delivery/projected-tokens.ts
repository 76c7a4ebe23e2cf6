import { distinctBy } from '../core/collections';
import type { Delivery } from '../core/delivery';
import { fail } from '../core/findings';
import { describeTarget, type Grant, type GrantHandle } from '../core/grant';
import { environmentName, podPaths } from '../core/names';
import { tokenVolume } from './containers';
import { stemOf } from './handle';

const VOLUME = 'grantline-tokens';

function locate(grant: Grant): GrantHandle {
  if (grant.options.format) {
    const problem = `${grant.verb} on ${describeTarget(grant.what)} does not go through Vault, so it has no format`;
    fail(grant.who, 'nothing-to-render', problem, 'drop the format');
  }
  if (!grant.token) return { env: {} };
  const file = `${podPaths.tokens}/${stemOf(grant)}`;
  return { file, env: { [grant.token.variable ?? environmentName(stemOf(grant), 'token-file')]: file } };
}

/** For grants without Vault: the kubelet itself delivers a ServiceAccount token for each audience. */
export const projectedTokens: Delivery = {
  name: 'projected-tokens',
  locate,
  patch(grants) {
    const all = grants.flatMap((grant) => (grant.token ? [{ ...grant.token, path: stemOf(grant) }] : []));
    if (all.length === 0) return {};
    return {
      volumes: [
        tokenVolume(
          VOLUME,
          distinctBy(all, ({ path }) => path),
        ),
      ],
      mounts: [{ name: VOLUME, mountPath: podPaths.tokens, readOnly: true }],
    };
  },
};
