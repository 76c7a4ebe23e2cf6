// The lab is where one run lives: a network and a process namespace, a folder, and cgroups. It has no route out.

export interface Lab {
  readonly folder: string;
  /** One in each hierarchy. The nodes' cgroups go below them. */
  readonly cgroups: readonly string[];
  /** The path by which a process outside can enter its network namespace. */
  readonly network: string;
}

/** The lab that this process runs in. The benchmark starts servers without one. */
export const LAB: Lab | undefined = JSON.parse(process.env.GRANTLINE_LAB ?? 'null') ?? undefined;

/** Joins the lab and its nodes. */
export const BRIDGE = 'lab0';
export const BRIDGE_ADDRESS = '10.250.0.1';

/** Where the servers that pods connect to listen. A pod has a loopback of its own. */
export const HOST = LAB ? BRIDGE_ADDRESS : '127.0.0.1';

/** The command line that runs a TypeScript file in one process. */
export function typescript(file: string, ...args: string[]): [string, ...string[]] {
  return [process.execPath, '--no-warnings', '--require', require.resolve('tsx/cjs'), file, ...args];
}
