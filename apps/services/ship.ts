import type { WorkloadProps } from 'grantline';
import { bundle } from './bundle';

/** Runs a service of this folder from a ConfigMap on the stock Node image, so that there is no image to build. */
export function shipped(name: string): Pick<WorkloadProps, 'image' | 'command' | 'files'> {
  return { image: 'node:22.20.0-alpine', command: ['node', '/app/main.js'], files: { '/app/main.js': bundle(name) } };
}
