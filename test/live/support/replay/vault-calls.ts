import type { Applied, Arguments, Handler, ReplayContext } from './replay';

export const TOKEN_ARGUMENTS =
  'token_policies token_no_default_policy token_type token_period token_explicit_max_ttl token_ttl token_max_ttl';

/** A resource that is one Vault path. `{name}` in the path is that argument; `body` is as for `Arguments.pick`. */
export function endpoint(path: string, body: string): Handler {
  return async (args, { vault }) => {
    const at = path.replace(/\{(\w+)\}/g, (_match, name) => encodePath(args.get(name)));
    await vault.api('POST', at, args.pick(body));
    return { remove: () => vault.call('DELETE', at) };
  };
}

export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

/** Mounts a secrets engine, or tunes it on an update. */
export async function mountEngine(type: string, args: Arguments, { vault, previous }: ReplayContext): Promise<Applied> {
  const path = `sys/mounts/${args.get('path')}`;
  const config = args.pick('default_lease_ttl_seconds:default_lease_ttl max_lease_ttl_seconds:max_lease_ttl');
  const rest = args.pick('options description');
  await (previous ? vault.api('POST', `${path}/tune`, config) : vault.api('POST', path, { type, config, ...rest }));
  return {
    attributes: { accessor: (await vault.api('GET', path)).data.accessor },
    remove: () => vault.api('DELETE', path),
  };
}

/** Enables an auth method, and tunes it. */
export async function mountAuth(type: string, args: Arguments, { vault, previous }: ReplayContext): Promise<Applied> {
  const path = `sys/auth/${args.get('path')}`;
  const rest = args.pick('description');
  if (!previous) await vault.api('POST', path, { type, ...rest });
  const tune = Object.entries(args.get('tune')?.[0] ?? {}).filter(([, value]) => value !== null);
  await vault.api('POST', `${path}/tune`, Object.fromEntries(tune));
  return {
    attributes: { accessor: (await vault.api('GET', path)).data.accessor },
    remove: () => vault.api('DELETE', path),
  };
}
