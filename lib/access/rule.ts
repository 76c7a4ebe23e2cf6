import type { Construct, IConstruct } from 'constructs';
import { type Severity, throwError } from '../core/checks/findings';
import { callback, oneOf, optional, show, text } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { Declaration, type DeclarationProps, type OwnShape } from '../core/constructs/declaration';
import type { Grantee } from '../core/grant/grant';
import { granteesOf } from '../core/grant/grantee';
import { buildReport } from '../core/report/build';
import { Program } from '../core/synth/program';
import { type Access, describeThrough, describeWhat, reachOf } from './reach';
import { verbPhrase } from './verbs';

export interface AccessRuleProps extends DeclarationProps {
  /** Returns `true` if this access breaks the rule. It is called once for each access of each grantee in the app. */
  readonly forbids: (access: Access) => boolean;
  /** The reason for the rule, or what to do instead. It is printed at the end of each finding. */
  readonly because: string;
  /**
   * A `risk` or a `warning` can be acknowledged at the grantee, as the rule `custom/<name>`.
   * @default 'error'
   */
  readonly severity?: Severity;
}

const shape: OwnShape<AccessRuleProps> = {
  forbids: callback,
  because: text,
  severity: optional(oneOf('error', 'risk', 'warning')),
};

/** Worked out once for all rules of an app. */
class EveryAccess {
  private rows?: [Grantee, Access][];

  in(scope: IConstruct): [Grantee, Access][] {
    if (this.rows) return this.rows;
    const reach = reachOf(buildReport(Program.of(scope).grantees, [], true));
    return (this.rows = granteesOf(scope).flatMap((who) =>
      (reach.get(who.id) ?? []).map((access): [Grantee, Access] => [who, access]),
    ));
  }
}

/** A rule of your own over all grants of the app, checked at synth. */
export class AccessRule extends Declaration {
  constructor(
    scope: Construct,
    id: string,
    private readonly props: AccessRuleProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
  }

  /** @internal */
  override finishSynth(): void {
    const program = Program.of(this);
    const { because: fix, severity = 'error' } = this.props;
    for (const [who, access] of program.singleton(EveryAccess).in(this)) {
      if (!this.forbids(access)) continue;
      const [what, through] = [describeWhat(access), describeThrough(access)];
      // Only an error names the line. The others reach the report, which must not change when lines move.
      const line = severity === 'error' && access.grant.source ? ` (${access.grant.source})` : '';
      const problem = `it may ${verbPhrase(access.verb)} ${what}${through ? ` through ${through}` : ''}${line}`;
      const subject = `${access.verb} ${what}`;
      program.findings.add({ rule: `custom/${this.name}`, severity, place: who.node.path, subject, problem, fix });
    }
  }

  /** A rule that cannot decide has not passed. */
  private forbids(access: Access): boolean {
    let outcome: string;
    try {
      const answer: unknown = this.props.forbids(access);
      if (typeof answer === 'boolean') return answer;
      outcome = `returned ${show(answer)}`;
    } catch (error) {
      outcome = `threw ${show(error instanceof Error ? error.message : error)}`;
    }
    const problem = `forbids() ${outcome} for ${access.who.id} on ${describeWhat(access)}`;
    return throwError(this, 'rule-undecided', problem, 'make it return true or false for every access');
  }
}
