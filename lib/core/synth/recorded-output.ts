// The report's record of the finished output. It is read from what Terraform and kubectl will read, so that overrides,
// JSON patches and Aspects count, and so does a construct that the report has never heard of.
import { TerraformElement, TerraformProvider, type TerraformResource, type TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { givenArguments } from '../cdktf/arguments';
import type { Manifest } from '../model/manifest';
import { logicalId } from '../model/names';
import type { JsonObject, ReportedObject } from '../report/format';
import { recordFile } from '../report/output/files';
import { compact, without } from '../report/output/json';
import { PODS, recordManifest } from '../report/output/kubernetes';
import { Redactor } from '../report/output/redact';
import { type Block, blocksOf, differences, recordBlock, recordPatches } from '../report/output/terraform';
import type { Source } from '../util/source';
import { groupBy, remember, sortBy } from '../util/collections';
import { addressOf, isBlock } from './ordering';
import type { DeployedObject, Program } from './program';

/** The arguments of the resources that follow from the grants, before any Aspect has seen them. */
class Pristine extends Map<TerraformElement, object> {}

export function keepPristine(program: Program, derived: readonly TerraformResource[]): void {
  const pristine = program.singleton(Pristine);
  for (const resource of derived) pristine.set(resource, givenArguments(resource));
}

/** A `Declaration`, as far as the record is concerned. A grantee has an id. */
type Declared = IConstruct & {
  readonly name: string;
  readonly declaredAt: Source;
  readonly id?: string;
  readonly helpers?: readonly string[];
};

/** The kinds of block that matter only while something refers to them. */
const REFERRED = /^(var|local)$/;

export class OutputRecorder {
  private readonly redactor = new Redactor();
  private readonly objects: ReportedObject[] = [];
  private readonly values: Block[] = [];
  private readonly patches = new Map<TerraformElement, JsonObject>();
  private readonly owners = new Map<IConstruct, Pick<ReportedObject, 'owner' | 'source'>>();
  private readonly bridged: ReadonlySet<unknown>;
  private readonly grantees: ReadonlySet<unknown>;
  private readonly declarations: readonly Declared[];

  /** `withSources` adds the lines of the user's program. */
  constructor(
    private readonly program: Program,
    private readonly withSources: boolean,
  ) {
    this.bridged = new Set(program.objects.map(({ resource }) => resource));
    this.grantees = new Set(program.grantees);
    this.declarations = (program.participants as object[]).filter(isDeclared);
  }

  /** Takes a stack's JSON as it was written. */
  addStack(stack: TerraformStack, json: object): void {
    const elements = new Map(
      stack.node
        .findAll()
        .filter(TerraformElement.isTerraformElement)
        .map((each) => [blockKeyOf(each), each]),
    );
    for (const block of blocksOf(json as JsonObject)) {
      if (REFERRED.test(block.type)) this.values.push(block);
      else this.addBlock(block, stack, elements.get(`${block.type}.${block.name}`));
    }
  }

  /** Call it after the last stack. */
  finish(): ReportedObject[] {
    this.addManifests();
    this.addFiles();
    this.attributeProviders();
    const values = groupBy(this.values, ({ type, name }) => `${type}.${name}`);
    // The set grows while it is read, since a local value may refer to another.
    for (const reference of this.redactor.references) {
      for (const { type, name, body } of values.get(reference) ?? [])
        this.objects.push({
          type,
          name,
          owner: reference,
          fields: recordBlock({ type, name, body }, false, this.redactor)!,
        });
    }
    // A provider or a variable is repeated in each stack that needs it.
    const key = ({ cluster = '', type, name }: ReportedObject): string => `${cluster} ${type} ${name}`;
    return sortBy(groupBy(this.objects, key), ([each]) => each).flatMap(([, same]) =>
      same.length === 1
        ? same
        : sortBy(
            groupBy(same, ({ fields }) => JSON.stringify(fields)),
            ([text]) => text,
          ).map(([, equal]) => sortBy(equal, ({ owner }) => owner)[0]!),
    );
  }

  private addBlock(block: Block, stack: TerraformStack, element: TerraformElement | undefined): void {
    const { type, name, body } = block;
    const pristine = element && this.program.singleton(Pristine).get(element);
    if (element && this.bridged.has(element))
      return void this.patches.set(element, recordPatches(type, pristine, body, this.redactor));
    const isOurs = element !== undefined && this.program.resources.has(element);
    const isPatch = ([path, value, wasReference]: ReturnType<typeof differences>[number]): boolean =>
      !/^tags(\.|$)/.test(path) && !(wasReference && type !== 'vault_policy' && JSON.stringify(value).includes('${'));
    const isPatched = pristine && differences(pristine, body).some(isPatch);
    const origin = !isOurs ? undefined : pristine && !isPatched ? 'grants' : 'construct';
    // A grantee's policy is in the report already, as its rules.
    const kept = origin === 'grants' && type === 'vault_policy' ? without(body, /^policy$/) : body;
    const fields = recordBlock({ ...block, body: kept }, isOurs, this.redactor);
    if (fields) this.objects.push({ type, name, ...this.ownerOf(element ?? stack), origin, fields });
  }

  private addManifests(): void {
    const byCluster = groupBy(this.program.objects, ({ folder }) => folder);
    for (const [cluster, { objects }] of this.program.manifests) {
      for (const deployed of byCluster.get(cluster) ?? [])
        this.addManifest(cluster, objects[deployed.position]!, deployed);
    }
  }

  private addManifest(
    cluster: string,
    manifest: Manifest,
    { construct, owner, resource, runsPods }: DeployedObject,
  ): void {
    const declared = declarationOf(owner);
    const belongsToGrantee = this.grantees.has(declared);
    const isOurs = /^grantline-\d+$/.test(construct.node.id);
    const isPatched = ((construct as { patches?: readonly unknown[] }).patches ?? []).length > 0;
    const recorded = recordManifest(
      manifest,
      { isOurs, isPatched, belongsToGrantee, runsPods, helpers: declared?.helpers },
      this.redactor,
    );
    const patches = compact({ terraform: resource && this.patches.get(resource) });
    if (!recorded && !patches.terraform) return;
    const { type, fields } = recorded ?? { type: manifest.kind, fields: {} };
    const { namespace, name } = manifest.metadata;
    // The name of a Job changes with its image.
    const own = type === PODS && belongsToGrantee ? declared!.name : name;
    this.objects.push({
      type,
      name: namespace ? `${namespace}/${own}` : own,
      cluster,
      ...this.ownerOf(owner),
      origin: isOurs ? 'construct' : undefined,
      fields: { ...fields, ...patches },
    });
  }

  /** A file's folders are the names of the construct that wrote it, or a grantee's kind and name. */
  private addFiles(): void {
    const byName = groupBy(this.declarations, ({ name }) => name);
    for (const [path, text] of this.program.files) {
      const fields = recordFile(path, text);
      if (!fields) continue;
      const folders = path.split('/').slice(0, -1);
      const candidates = folders.toReversed().flatMap((folder) => byName.get(folder) ?? []);
      const machine = candidates.find(({ id }) => id === `${folders[1]}/machine/${folders[2]}`);
      const owner = machine ?? candidates[0];
      this.objects.push({
        type: 'file',
        name: path,
        ...(owner ? this.ownerOf(owner) : { owner: path }),
        origin: 'construct',
        fields,
      });
    }
  }

  /** A provider lies directly in its stack. Its alias names the platform, cluster or account that it is for. */
  private attributeProviders(): void {
    const users = new Map(this.declarations.map((each) => [aliasOf(each), each]));
    for (const [index, object] of this.objects.entries()) {
      const user = object.type.startsWith('provider.') && users.get(object.name);
      if (user) this.objects[index] = { ...object, ...this.ownerOf(user) };
    }
  }

  private ownerOf(construct: IConstruct): Pick<ReportedObject, 'owner' | 'source'> {
    const declared = declarationOf(construct);
    if (!declared) return { owner: construct.node.path };
    return remember(this.owners, declared, () => ({
      owner: this.grantees.has(declared) ? declared.id! : declared.node.path,
      source: this.withSources ? declared.declaredAt() : undefined,
    }));
  }
}

function isDeclared(value: object): value is Declared {
  return 'declaredAt' in value;
}

function aliasOf({ name, platform, id }: Declared & { readonly platform?: Declared }): string {
  return id ?? logicalId(platform ? [platform.name, name] : [name]);
}

function declarationOf(construct: IConstruct): Declared | undefined {
  for (let each: IConstruct | undefined = construct; each; each = each.node.scope) if (isDeclared(each)) return each;
  return undefined;
}

/** The type and name of its block. */
function blockKeyOf(element: TerraformElement): string | undefined {
  if (isBlock(element)) return addressOf(element);
  return TerraformProvider.isTerraformProvider(element)
    ? `provider.${element.terraformResourceType}.${element.alias ?? 'default'}`
    : undefined;
}
