// Sizes past which the API server refuses an object, or Linux refuses to start its process.
import type { IConstruct } from 'constructs';
import type { Container } from 'kubernetes-types/core/v1';
import type { Manifest } from '../../core/model/manifest';
import { addError } from '../../core/synth/record';
import { isRecord } from '../../core/util/collections';
import { describeObject, podOf } from './kinds';

/** Linux's MAX_ARG_STRLEN, less the closing NUL. It bounds each argument and each `NAME=value`. */
const LONGEST_WORD = 128 * 1024 - 1;
const LARGEST_ANNOTATIONS = 256 * 1024;
/** What etcd takes in one request, unless it was configured otherwise. */
const LARGEST_OBJECT = 1.5 * 1024 * 1024;

const listed = <T>(items: T[] | undefined): T[] => (Array.isArray(items) ? items : []);

function wordsOf({ name, command, args, env }: Container): [field: string, word: string][] {
  const of = `of the container "${name}"`;
  return [
    ...listed(command).map((word, index): [string, string] => [`command[${index}] ${of}`, word]),
    ...listed(args).map((word, index): [string, string] => [`args[${index}] ${of}`, word]),
    ...listed(env).map(({ name, value = '' }): [string, string] => [`env.${name} ${of}`, `${name}=${value}`]),
  ];
}

/** Of the object, and of each template in it. */
function annotationsIn(object: unknown): object[] {
  if (!isRecord(object)) return [];
  const own = isRecord(object.metadata) && isRecord(object.metadata.annotations) ? [object.metadata.annotations] : [];
  return [...own, ...[object.spec, object.template, object.jobTemplate].flatMap(annotationsIn)];
}

/** `bytes` is the size of the object as JSON. */
export function checkSizes(owner: IConstruct, manifest: Manifest, bytes: number): void {
  if (bytes <= LONGEST_WORD) return;
  const refuse = (problem: string): void =>
    addError(owner, 'object-too-large', problem, 'put the text into a file, with the prop `files` or in the image');
  const pod = podOf(manifest);
  for (const [field, word] of [...listed(pod?.initContainers), ...listed(pod?.containers)].flatMap(wordsOf)) {
    // The kubelet turns each `$$` into `$`.
    const size = Buffer.byteLength(String(word).replaceAll('$$', '$'));
    if (size > LONGEST_WORD)
      refuse(`${field} has ${size} bytes, and Linux starts no process with more than ${LONGEST_WORD}`);
  }
  for (const annotations of annotationsIn(manifest)) {
    const size = Buffer.byteLength(Object.entries(annotations).flat().join(''));
    if (size <= LARGEST_ANNOTATIONS) continue;
    refuse(
      `the annotations in ${describeObject(manifest)} have ${size} bytes, and Kubernetes takes ${LARGEST_ANNOTATIONS}`,
    );
  }
  if (pod && bytes > LARGEST_OBJECT) {
    refuse(`${describeObject(manifest)} has ${bytes} bytes, and Kubernetes stores ${LARGEST_OBJECT}`);
  }
}
