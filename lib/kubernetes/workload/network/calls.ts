import { duration, type DurationLike, secondsOf } from '../../../core/checks/duration';
import { throwError } from '../../../core/checks/findings';
import { checkProps, optional, type Shape } from '../../../core/checks/props';
import { addGrant, checkGrant } from '../../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../../core/grant/grant';
import { grantOptionsShape } from '../../../core/grant/options';
import { environmentName, serviceAccountUser } from '../../../core/model/names';
import { distinct } from '../../../core/util/collections';
import { DAY } from '../../../core/util/seconds';
import { SHORTEST_TOKEN } from '../../../delivery/containers';
import { baseNameOf } from '../../../delivery/handle';
import { principalName } from '../../../vault/policy';
import type { WorkloadIdentity } from '../identity';
import { grantCallerCertificate } from './mutual-tls';
import type { ServingProps } from './service';

export interface CallOptions extends Pick<GrantOptions, 'name' | 'rename'> {
  /**
   * How long the caller's token lasts. The kubelet replaces it in time.
   * @default 10 minutes, the least that Kubernetes gives
   */
  readonly tokenTtl?: DurationLike;
}

/** Fewer than other grants take: a call has no format and no delivery. */
const callOptions: Shape<CallOptions> = {
  name: grantOptionsShape.name,
  rename: grantOptionsShape.rename,
  tokenTtl: optional(duration(SHORTEST_TOKEN, DAY)),
};

export function grantCall(
  callee: WorkloadIdentity,
  serving: ServingProps,
  caller: WorkloadIdentity,
  options: CallOptions,
): GrantHandle {
  checkProps(callee, options, callOptions);
  checkGrant(callee, caller, options, callOptions);
  const { port, verifyCallers, authority, protocol = 'http' } = serving;
  if (caller.kind === 'workload' && !('apiObject' in caller)) {
    const problem = `the pods of ${(caller as Grantee).node.path} are deployed elsewhere, so they cannot be given an address or a token`;
    throwError(callee, 'not-a-grantee', problem, 'admit them with allowFrom({ namespace, podLabels })');
  }
  if (caller.cluster !== callee.cluster) {
    const problem = `${caller.node.path} is not a workload of cluster "${callee.cluster.name}", so neither its token nor its address can be checked here`;
    throwError(callee, 'call-across-clusters', problem, 'expose this workload, and sign requests with a transit key');
  }
  if (!port || !callee.address || !verifyCallers) {
    const problem = `${caller.node.path} is granted a call to this workload, which has no ${port ? 'verifyCallers' : 'port'}`;
    throwError(
      callee,
      'not-callable',
      problem,
      "give it a port, and verifyCallers: 'token', 'certificate' or 'network'",
    );
  }
  if (options.tokenTtl && verifyCallers !== 'token') {
    throwError(callee, 'invalid-prop', 'tokenTtl is set, but callers send no token', "set verifyCallers: 'token'");
  }
  const { address } = callee;
  const url = protocol === 'http' ? `${authority ? 'https' : 'http'}://${address}` : undefined;
  const seconds = secondsOf(options.tokenTtl) ?? SHORTEST_TOKEN;
  const name = baseNameOf({ options, stem: callee.name });
  const folderVariable = environmentName(name, 'tls-dir');
  const { [folderVariable]: renamedFolder = folderVariable, ...otherRenames } = options.rename ?? {};
  const handle = addGrant(callee, caller, {
    what: { kind: 'workload', name: callee.nameParts.join('/') },
    verb: 'call',
    stem: callee.name,
    ...(verifyCallers === 'token'
      ? { type: 'token', token: { audience: principalName(callee), seconds } }
      : { type: 'connection' }),
    settings: { [environmentName(name, url ? 'url' : 'address')]: url ?? address },
    destinations: [{ name: callee.node.path, port, peers: [callee.pods] }],
    route: { verifiedBy: verifyCallers },
    options: { name: options.name, rename: authority ? otherRenames : options.rename },
  });
  const own = authority && grantCallerCertificate(authority, caller, name, renamedFolder);
  return { ...own, ...handle, env: { ...own?.env, ...handle.env }, url, address };
}

/** Tells a callee which tokens or certificates to accept. */
export function calleeVariables(
  callee: WorkloadIdentity,
  { verifyCallers, authority }: ServingProps,
  callers: readonly WorkloadIdentity[],
): Record<string, string> {
  if (authority) return { GRANTLINE_CALLERS: distinct(callers.map((each) => authority.spiffeIdOf(each))).join(',') };
  if (verifyCallers !== 'token') return {};
  const users = distinct(
    callers.map(({ namespace, serviceAccountName }) => serviceAccountUser(namespace.name, serviceAccountName)),
  );
  return { GRANTLINE_AUDIENCE: principalName(callee), GRANTLINE_CALLERS: users.join(',') };
}
