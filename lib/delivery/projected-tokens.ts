import { environmentName, podPaths } from '../core/model/names';
import { distinctBy } from '../core/util/collections';
import { baseNameOf, type Delivery, type Grant, type GrantHandle } from '../extend';
import { tokenVolume } from './containers';
import { checkNothingRendered } from './handle';

const VOLUME = 'grantline-tokens';

function locate(grant: Grant): GrantHandle {
  checkNothingRendered(grant);
  if (!grant.token) return { env: {} };
  const file = `${podPaths.tokens}/${baseNameOf(grant)}`;
  return { file, env: { [grant.token.variable ?? environmentName(baseNameOf(grant), 'token-file')]: file } };
}

/** For grants without Vault: the kubelet itself delivers a ServiceAccount token for each audience. */
export const projectedTokens: Delivery = {
  name: 'projected-tokens',
  locate,
  patch(grants) {
    const all = grants.flatMap((grant) => (grant.token ? [{ ...grant.token, path: baseNameOf(grant) }] : []));
    if (all.length === 0) return {};
    const tokens = distinctBy(all, ({ path }) => path);
    return {
      volumes: [tokenVolume(VOLUME, tokens)],
      mounts: [{ name: VOLUME, mountPath: podPaths.tokens, readOnly: true }],
    };
  },
};
