// The agent replaces files one by one, so a new certificate would lie beside the old key for a moment. It renders
// such files into a folder that nobody reads, and a script then swaps them all at once, as the kubelet does in a
// Secret's volume: each name is a link into `..data`, which is a link to one complete version.

/** The files of one folder that change together. */
export interface FileSet {
  readonly folder: string;
  readonly names: readonly string[];
}

const STAGED = '..staged';

/** Where the agent renders `file`. It renders every template of a reply before it runs their command. */
export function stagedPath({ folder }: FileSet, file: string): string {
  return `${folder}/${STAGED}${file.slice(folder.length)}`;
}

/** Takes the folder and the names of its files. The last version stays, for a reader that has just found it. */
export const SWAP_SCRIPT = `set -eu
cd "$1"
shift
new=$(mktemp -d ..version.XXXXXX)
for name; do cp -p "${STAGED}/$name" "$new/$name" || { rm -rf "$new"; exit 1; }; done
chmod 755 "$new"
last=$(readlink ..data) || last=
ln -sfn "$new" ..next
mv -fT ..next ..data
for name; do [ -L "./$name" ] || ln -sf "..data/$name" "./$name"; done
for old in ..version.*; do [ "$old" = "$new" ] || [ "$old" = "$last" ] || rm -rf "$old"; done
`;
