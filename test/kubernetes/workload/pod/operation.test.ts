import { JsonPatch } from 'cdk8s';
import { Duration, Namespace, Workload, type WorkloadProps } from 'grantline';
import { expectFinding, FOLDER, withResources } from '../../../delivery/setup';

function declared(props: Partial<WorkloadProps>, more?: Parameters<typeof withResources>[0]) {
  const parts = withResources(more);
  const host = new Namespace(parts.cluster, 'host', { labels: { 'pod-security.kubernetes.io/enforce': 'privileged' } });
  const api = new Workload(host, 'api', { image: 'example/app:1', ...props });
  parts.stripe.grantRead(api);
  const rules = () => parts.synth().access.findings.map(({ rule }) => rule);
  return { ...parts, api, rules, pod: () => parts.synth().pod('api') };
}

describe('a pod that is ending', () => {
  const hookOf = (props: Partial<WorkloadProps>) => {
    const { containers, terminationGracePeriodSeconds } = declared(props).pod();
    return [containers[0].lifecycle?.preStop, terminationGracePeriodSeconds];
  };
  const own = { exec: { command: ['/drain'] } };

  test.each<[Partial<WorkloadProps>, unknown[]]>([
    [{}, [undefined, undefined]],
    [{ port: 80 }, [{ sleep: { seconds: 5 } }, 35]],
    [{ port: 80, gracePeriod: Duration.minutes(1) }, [{ sleep: { seconds: 5 } }, 60]],
    [{ port: 80, gracePeriod: Duration.seconds(5) }, [undefined, 5]],
    [{ port: 80, shutdownDelay: false }, [undefined, undefined]],
    [{ shutdownDelay: Duration.seconds(20) }, [{ sleep: { seconds: 20 } }, 50]],
    [{ port: 80, overrides: { container: { lifecycle: { preStop: own } } } }, [own, undefined]],
  ])('with %j has the hook and the grace period %j', (props, expected) => expect(hookOf(props)).toEqual(expected));

  test("sleeps with the image's own program in Terraform, whose provider has no other way", () => {
    const { spec } = declared({ port: 80 }).synth().resource('kubernetes_deployment_v1.prod_eu-1_host_api');
    expect(spec.template.spec.container[0].lifecycle).toEqual({ pre_stop: { exec: { command: ['sleep', '5'] } } });
  });

  test('must have time left after its delay', () => {
    const { synth } = declared({ shutdownDelay: Duration.seconds(9), gracePeriod: Duration.seconds(9) });
    expectFinding(synth, 'invalid-prop', 'raise gracePeriod');
  });
});

describe('the containers that grantline adds', () => {
  test("have limits, which the cluster's and the workload's settings change one by one", () => {
    const cluster = { sidecars: { env: { HTTPS_PROXY: 'http://proxy:3128' }, resources: { limits: { cpu: 1 } } } };
    const { api, grantCustom, pod } = declared({ sidecars: { resources: { requests: { cpu: '0.1' } } } }, { cluster });
    grantCustom(api, 'cloud', { native: { template: 'x', serve: 'http', variable: 'URL' } });
    const { initContainers, containers } = pod();
    expect(initContainers).toHaveLength(2);
    for (const { resources, env } of initContainers) {
      expect(resources).toEqual({
        requests: { cpu: '100m', memory: expect.any(String) },
        limits: { cpu: '1', memory: expect.any(String) },
      });
      expect(env).toContainEqual({ name: 'HTTPS_PROXY', value: 'http://proxy:3128' });
    }
    expect(containers[0].resources).toBeUndefined();
  });

  test('cannot request more than their limit', () =>
    expectFinding(
      declared({ sidecars: { resources: { requests: { cpu: 2 } } } }).synth,
      'invalid-prop',
      'exceeds the limit 500m',
    ));
});

describe("a pod on the host's network", () => {
  const overrides = { pod: { hostNetwork: true } };

  test("gets its files, and the cluster's names", () => {
    const { pod, rules } = declared({ overrides });
    expect([pod().dnsPolicy, rules()]).toEqual(['ClusterFirstWithHostNet', []]);
  });

  test('is served nothing on loopback, also where a JSON patch puts it there', () => {
    expectFinding(declared({ overrides, vaultAccess: 'proxy' }).synth, 'loopback-on-host', '127.0.0.1:8100');
    const { api, grantCustom, synth } = declared({});
    grantCustom(api, 'cloud', { native: { template: 'x', serve: 'http', variable: 'URL' } });
    api.apiObject.addJsonPatch(JsonPatch.add('/spec/template/spec/hostNetwork', true));
    expectFinding(synth, 'loopback-on-host', '127.0.0.1:8098');
  });

  test('is warned that NetworkPolicy sees it neither as callee nor as caller', () => {
    const { api, workload, rules } = declared({ overrides, port: 80 });
    workload('callee', { port: 80, verifyCallers: 'network' }).grantCall(api);
    expect(rules().sort()).toEqual(['host-network-caller', 'host-network-unguarded']);
  });
});

describe('a mount inside another', () => {
  const secretAt = (path: string) => ({ volumes: { own: { type: 'secret', name: 'own', path } } }) as const;
  const paths = (props: Partial<WorkloadProps>) =>
    declared(props)
      .pod()
      .containers[0].volumeMounts.map(({ mountPath }: any) => mountPath);

  test('is left alone where it works', () =>
    expect(paths(secretAt('/var/run/secrets'))).toEqual(['/var/run/secrets', FOLDER]));

  test('is mounted again under the spelling of the outer one', () => {
    expect(paths(secretAt('/run/secrets'))).toContain('/run/secrets/grantline');
    expect(paths(secretAt('/run/secrets/grantline/own'))).toContain(`${FOLDER}/own`);
  });

  test('is refused as a file in a read-only volume, or inside a file', () => {
    expectFinding(declared({ ...secretAt('/etc/app'), files: { '/etc/app/x': '' } }).synth, 'mount-clash', 'read-only');
    expectFinding(
      declared({ ...secretAt('/etc/x/y'), files: { '/etc/x': '' } }).synth,
      'mount-clash',
      'which is a file',
    );
  });

  test('is warned of where only some images break', () => {
    expect(declared(secretAt('/run/secrets/grantline')).rules()).toEqual(['mount-clash']);
    expect(declared({ ...secretAt('/run/secrets'), files: { '/var/run/secrets/x': '' } }).rules()).toEqual([
      'mount-clash',
    ]);
  });
});
