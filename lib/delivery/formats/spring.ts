import type { Grant } from '../../core/grant/grant';
import { describeTarget } from '../../core/model/target';
import { addWarning } from '../../core/synth/record';
import { distinct } from '../../core/util/collections';
import { formatSeconds } from '../../core/util/seconds';

export const SPRING_IMPORT = 'SPRING_CONFIG_IMPORT';

/** Where Spring Boot looks for its one database. */
export const DATA_SOURCE = {
  jdbcUrl: 'spring.datasource.url',
  username: 'spring.datasource.username',
  password: 'spring.datasource.password',
};

/** Spring binds its properties at start, and never again. */
export function warnOfSingleRead({ who, what, credential }: Grant): void {
  if (!credential || credential.nested) return;
  const end = credential.lease ? `ends within ${formatSeconds(credential.lease.maxTtl)}` : 'is replaced in time';
  const problem = `Spring reads the credential of ${describeTarget(what)} once, and it ${end}`;
  const fix = "restart the application before then, or use format 'env', which does so for you";
  addWarning(who, 'credential-read-once', problem, fix);
}

/** The variable with which Spring reads these files. Left out without any. */
export function springImport(files: readonly string[]): Record<string, string> | undefined {
  return files.length > 0 ? { [SPRING_IMPORT]: distinct(files.map((file) => `file:${file}`)).join(',') } : undefined;
}
