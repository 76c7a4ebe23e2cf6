import { throwError } from '../../../core/checks/findings';
import { absolutePath } from '../../../core/checks/formats';
import { all, anyText, type Check, recordOf } from '../../../core/checks/props';
import type { PodPatch } from '../../../core/grant/pod';
import { distinctLabel, dottedName } from '../../../core/model/names';
import { sortedEntries } from '../../../core/util/collections';
import { LARGEST_CONFIG_MAP } from '../../objects/kinds';

const VOLUME = 'grantline-files';

export const plainFiles: Check = all(recordOf(absolutePath, anyText), (value, field, place) => {
  const files = value as Record<string, string>;
  for (const path of Object.keys(files)) {
    const outer = [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index)).find((up) => up in files);
    if (outer)
      throwError(place, 'invalid-prop', `${field} has ${outer} as a file and as the folder of ${path}`, 'move one');
  }
  const bytes = Buffer.byteLength(Object.values(files).join(''));
  if (bytes <= LARGEST_CONFIG_MAP) return;
  const problem = `${field} holds ${bytes} bytes, and a ConfigMap takes ${LARGEST_CONFIG_MAP}`;
  throwError(place, 'object-too-large', problem, 'put the large files into the image');
});

/** Each file is mounted alone, so that it hides nothing else of the image. A change rolls the pods. */
export function filesPatch(workload: string, files: Readonly<Record<string, string>> = {}): PodPatch {
  const entries = sortedEntries(files).map(([path, content]) => ({ path, content, key: distinctLabel(path) }));
  if (entries.length === 0) return {};
  const name = dottedName([workload, 'files']);
  return {
    volumes: [{ name: VOLUME, configMap: { name } }],
    mounts: entries.map(({ path, key }) => ({ name: VOLUME, mountPath: path, subPath: key, readOnly: true })),
    configMaps: { [name]: Object.fromEntries(entries.map(({ key, content }) => [key, content])) },
  };
}
