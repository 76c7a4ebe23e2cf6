import { maskTokens } from '../core/cdktf/tokens';
import type { Grant } from '../core/grant/grant';
import { serverBinary } from '../core/model/server';
import { describeTarget } from '../core/model/target';
import { addFile } from '../core/synth/record';
import { distinct, type NonEmpty } from '../core/util/collections';
import { shellCommand } from '../core/util/shell';
import { printable } from '../core/util/table';
import type { Directory } from './directory';
import type { Entry } from './entry';
import { vaultPathOf } from './vault-path';

function sheet(entry: Entry, grants: readonly Grant[]): string {
  const { address, namespace, server } = entry.platform.vault;
  const vault = serverBinary(server);
  const variables = [`VAULT_ADDR=${address}`, ...(namespace ? [`VAULT_NAMESPACE=${namespace}`] : [])];
  const logins = entry.logins.flatMap(({ command }) => (command ? [shellCommand([vault, 'login', ...command])] : []));
  const paths = grants.map((grant) => {
    const path = vaultPathOf(grant);
    const comment = printable(`# ${grant.verb} ${describeTarget(grant.what)}, as ${grant.who.id}`);
    return `${comment}\n${grant.credential ? shellCommand([vault, 'read', path]) : `#   at ${path}`}`;
  });
  return maskTokens([shellCommand(['export', ...variables]), ...logins, '', ...distinct(paths), ''].join('\n'));
}

/** A sheet of commands to hand to each person, and to the members of each open group. It holds no secret. */
export function writeInstructions(directory: Directory): void {
  const readers = [
    ...[...directory.people.values()].map((person): NonEmpty<Entry> => [person, ...person.groups]),
    ...directory.groups.filter(({ open }) => open).map((group): NonEmpty<Entry> => [group]),
  ];
  for (const entries of readers) {
    const [entry] = entries;
    const file = `people/${[entry.platform.name, ...entry.nameParts].join('/')}.txt`;
    addFile(
      directory,
      file,
      sheet(
        entry,
        entries.flatMap(({ reachable }) => reachable),
      ),
    );
  }
}
