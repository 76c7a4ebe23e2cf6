import type { IConstruct } from 'constructs';
import type { Grant, Grantee } from '../../core/grant/grant';
import { granteesOf } from '../../core/grant/grantee';
import { environmentName } from '../../core/model/names';
import { type SynthSteps } from '../../core/synth/program';
import { addWarning, singletonOf } from '../../core/synth/record';
import { groupBy } from '../../core/util/collections';
import { isInVariables, renderingsOf } from '../../delivery/formats/formats';

function secretVariables(grant: Grant): string[] {
  return isInVariables(grant) ? renderingsOf(grant).map(({ name }) => name) : [];
}

/** Two things of one name share `<NAME>_REGION`. It is then left out, since a program may never read it. */
class RegionVariables extends Map<string, IConstruct> implements SynthSteps {
  createGranteeRoles(): void {
    const [scope] = this.values();
    if (scope) for (const who of granteesOf(scope)) this.dropAmbiguous(who);
  }

  private dropAmbiguous(who: Grantee): void {
    const uses = who.grants.flatMap(({ settings, options }) =>
      Object.keys(settings)
        .filter((name) => this.has(name) && !options.rename?.[name])
        .map((name) => ({ name, settings: settings as Record<string, string> })),
    );
    if (uses.length === 0) return;
    const taken = who.grants.flatMap((grant) => [
      ...secretVariables(grant),
      ...Object.values(grant.options.rename ?? {}),
    ]);
    for (const [name, sharers] of groupBy(uses, (use) => use.name)) {
      if (!taken.includes(name) && new Set(sharers.map(({ settings }) => settings[name])).size === 1) continue;
      for (const { settings } of sharers) if ('AWS_REGION' in settings) delete settings[name];
      const problem = `${name} would hold different things for two of its grants, so no AWS resource sets it`;
      addWarning(who, 'region-variable-left-out', problem, `give the grants { rename: { ${name}: '...' } }`, name);
    }
  }
}

/** The variable that names a resource's region. None if that would be one of the SDK's own. */
export function regionVariable(
  resource: IConstruct & { readonly name: string },
  region: string,
): Record<string, string> {
  const name = environmentName(resource.name, 'region');
  if (/^AWS_(DEFAULT_)?REGION$/.test(name)) return {};
  singletonOf(resource, RegionVariables).set(name, resource);
  return { [name]: region };
}
