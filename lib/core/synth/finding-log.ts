import type { IConstruct } from 'constructs';
import { type Acknowledgement, type Finding, GrantlineError } from '../checks/findings';
import { distinctBy, groupBy } from '../util/collections';
import type { Source } from '../util/source';

type PlacedAcknowledgement = Acknowledgement & { readonly place: string };

/** Each finding once and in a stable order, with the acknowledgements applied. */
function acknowledged(findings: readonly Finding[], acknowledgements: readonly PlacedAcknowledgement[]): Finding[] {
  const identity = ({ place, rule, problem }: Finding): string => `${place} ${rule} ${problem}`;
  const open = distinctBy(findings, identity);
  const acceptable = groupBy(
    open.filter(({ severity }) => severity !== 'error'),
    ({ place, rule }) => `${place} ${rule}`,
  );
  const reasons = new Map<Finding, string>();
  const misses: Finding[] = [];
  for (const { place, rule, subject, reason } of acknowledgements) {
    const matches = (acceptable.get(`${place} ${rule}`) ?? []).filter((f) => !subject || f.subject === subject);
    const subjects = [...new Set(matches.map((match) => JSON.stringify(match.subject)))];
    if (subjects.length === 1) for (const match of matches) reasons.set(match, reason);
    else if (subjects.length > 1) {
      const problem = `the acknowledgement of "${rule}" matches ${subjects.length} findings`;
      const fix = `acknowledge each with its own subject: ${subjects.join(', ')}`;
      misses.push({ rule: 'ambiguous-acknowledgement', severity: 'error', place, problem, fix });
    } else {
      const problem = `nothing here can be acknowledged as "${rule}"${subject ? ` with subject "${subject}"` : ''}`;
      const fix = 'remove the acknowledgement, or move it to the construct that the finding names';
      misses.push({ rule: 'unused-acknowledgement', severity: 'warning', place, subject: rule, problem, fix });
    }
  }
  const resolved = open.map((f) => (reasons.has(f) ? { ...f, acknowledged: reasons.get(f) } : f));
  return distinctBy([...resolved, ...misses], identity);
}

/** The findings that stop a synth. A risk says how to accept it. */
function blockers(findings: readonly Finding[]): Finding[] {
  return findings.flatMap((finding) => {
    if (finding.severity === 'error') return [finding];
    if (finding.severity === 'warning' || finding.acknowledged) return [];
    const subject = finding.subject ? `, subject: ${JSON.stringify(finding.subject)}` : '';
    const call = `acknowledge({ rule: '${finding.rule}'${subject}, reason: '...' })`;
    return [{ ...finding, fix: `${finding.fix}, or accept the risk with ${call}` }];
  });
}

/** What is thrown during the synth has the line of `app.synth()`, which tells nothing. */
function withoutSource({ source: _source, ...finding }: Finding): Finding {
  return finding;
}

/** Gives each finding the line that declares its construct, or else the nearest declaration around it. */
export function withSources(findings: readonly Finding[], root: IConstruct): Finding[] {
  return findings.map((finding) => {
    let [construct, source]: [(IConstruct & { declaredAt?: Source }) | undefined, Source?] = [root];
    for (const id of finding.place.split('/')) {
      construct = construct?.node.tryFindChild(id);
      source = construct?.declaredAt ?? source;
    }
    return { ...finding, source: source?.() };
  });
}

/** The findings of one app. */
export class FindingLog {
  private readonly findings: Finding[] = [];
  private readonly acknowledgements: PlacedAcknowledgement[] = [];
  private crash?: unknown;

  add(finding: Finding): void {
    this.findings.push(finding);
  }

  acknowledge(scope: IConstruct, acknowledgement: Acknowledgement): void {
    this.acknowledgements.push({ ...acknowledgement, place: scope.node.path });
  }

  /** Runs `work`, and keeps what it throws, so that all errors are reported together. */
  collect(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (error instanceof GrantlineError) this.findings.push(...error.findings.map(withoutSource));
      else this.crash ??= error;
    }
  }

  /** Returns every finding, or throws those that stop the synth. */
  resolve(root: IConstruct): Finding[] {
    const findings = acknowledged(this.findings, this.acknowledgements);
    const stoppers = blockers(findings);
    if (stoppers.length > 0) throw new GrantlineError(withSources(stoppers, root));
    // A crash is often the consequence of an error, which says more.
    if (this.crash) throw this.crash;
    return findings;
  }
}
