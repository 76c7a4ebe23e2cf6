// Enforces NetworkPolicy on one node, with kube-router's controller and none of its routing.
// This release has known security flaws, so it is for tests only.
package main

import (
	"flag"
	"log"
	"sync"
	"time"

	"github.com/cloudnativelabs/kube-router/v2/pkg/controllers/netpol"
	"github.com/cloudnativelabs/kube-router/v2/pkg/healthcheck"
	"github.com/cloudnativelabs/kube-router/v2/pkg/options"
	"k8s.io/client-go/informers"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/cache"
	"k8s.io/client-go/tools/clientcmd"
)

func check(step string, err error) {
	if err != nil {
		log.Fatalf("%s: %v", step, err)
	}
}

func main() {
	settings := options.NewKubeRouterConfig()
	settings.EnableIPv4 = true
	settings.NodePortRange = "30000-32767"
	settings.IPTablesSyncPeriod = time.Minute
	flag.StringVar(&settings.Kubeconfig, "kubeconfig", "", "how to reach the API server")
	flag.StringVar(&settings.HostnameOverride, "node", "", "the name of this node")
	services := flag.String("services", "", "the range of the Services' addresses")
	flag.Parse()
	settings.ClusterIPCIDRs = []string{*services}

	connection, err := clientcmd.BuildConfigFromFlags("", settings.Kubeconfig)
	check("read the kubeconfig", err)
	client, err := kubernetes.NewForConfig(connection)
	check("connect", err)

	var never chan struct{}
	watches := informers.NewSharedInformerFactory(client, 0)
	pods := watches.Core().V1().Pods().Informer()
	namespaces := watches.Core().V1().Namespaces().Informer()
	policies := watches.Networking().V1().NetworkPolicies().Informer()
	watches.Start(never)
	watches.WaitForCacheSync(never)

	iptables, ipsets, err := netpol.NewIPTablesHandlers(settings)
	check("find iptables and ipset", err)
	controller, err := netpol.NewNetworkPolicyController(
		client, settings, pods, policies, namespaces, new(sync.Mutex), iptables, ipsets)
	check("create the controller", err)
	for informer, handler := range map[cache.SharedIndexInformer]cache.ResourceEventHandler{
		pods:       controller.PodEventHandler,
		namespaces: controller.NamespaceEventHandler,
		policies:   controller.NetworkPolicyEventHandler,
	} {
		_, err := informer.AddEventHandler(handler)
		check("watch", err)
	}

	// The controller blocks until each of its heartbeats is taken.
	heartbeats := make(chan *healthcheck.ControllerHeartbeat)
	var running sync.WaitGroup
	running.Add(1)
	go controller.Run(heartbeats, never, &running)
	for range heartbeats {
	}
}
