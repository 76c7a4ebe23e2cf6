import { throwError } from '../../core/checks/findings';
import type { Problem } from '../../core/checks/props';
import type { Grant } from '../../core/grant/grant';
import type { ServerKind } from '../../core/model/server';
import { describeTarget } from '../../core/model/target';
import { ACTION, LITERAL } from './go-template';

/** The Sprig functions that depend on the clock, chance or the host. OpenBao's agent has them. */
const NOT_IN_VAULT =
  /(?<![\w.$])sprig_(date(_in_zone|_modify|InZone|Modify)?|htmlDate(InZone)?|now|rand(Alpha(Num)?|Ascii|Numeric|Bytes)|uuidv4|(expand)?env|getHostByName)\b/;

function problemIn(
  template: string,
  keys: readonly string[] | undefined,
  server: ServerKind | undefined,
): Problem | undefined {
  if (template.replace(ACTION, ' ').includes('{{')) return ['has a "{{" that is never closed', 'close it with "}}"'];
  let depth = 0;
  for (const [action] of template.matchAll(ACTION)) {
    const code = action.replace(LITERAL, '""');
    const read = /(?<![\w.$])(secrets?|pkiCert)\b/.exec(code)?.[1];
    if (read) {
      return [
        `calls ${read}, though only the granted path may be read`,
        'use the keys of the credential, as in {{ .password }}',
      ];
    }
    const lacking = server !== 'openbao' && NOT_IN_VAULT.exec(code)?.[0];
    if (lacking)
      return [
        `calls ${lacking}, which Vault's agent lacks`,
        'remove the call; the functions timestamp and env are available',
      ];
    const keyword = /^\{\{-?\s*(\w+)/.exec(code)?.[1] ?? '';
    if (['define', 'block'].includes(keyword)) return [`uses ${keyword}`, 'write the text out in its place'];
    const key = /[\s({|]\.([A-Za-z_]\w*)/g;
    if (keys && depth === 0) {
      const unknown = [...code.matchAll(key)].find(([, name = '']) => !keys.includes(name));
      if (unknown)
        return [`uses .${unknown[1]}, which is not a key of the credential`, `its keys are: ${keys.join(', ')}`];
    }
    if (['if', 'range', 'with'].includes(keyword)) depth++;
    if (keyword === 'end' && --depth < 0) return ['has an {{ end }} too many', 'remove it'];
  }
  return depth > 0 ? ['lacks an {{ end }}', 'close each if, range and with'] : undefined;
}

/** The user's template, checked as far as that can be done without Go. `keys` are those on its dot, where known. */
export function ownTemplate({ who, what }: Grant, template: string, keys: readonly string[] | undefined): string {
  const found = problemIn(template, keys, who.platform.vault.server);
  if (found) {
    const [problem, fix] = found;
    throwError(who, 'invalid-template', `the template for ${describeTarget(what)} ${problem}`, fix);
  }
  // A final brace would join the action that follows.
  return template.replace(/\{$/, '{{ "{" }}');
}
