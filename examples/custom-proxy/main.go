// Command custom-proxy is a SIP proxy on sipgo with Mayday in front. It authenticates nobody: it is for trial.
package main

import (
	"context"
	"flag"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/emiago/sipgo"
	"golang.org/x/sync/errgroup"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/sipgoproxy"
	"github.com/mayday/mayday/plugins"
)

func main() {
	config := flag.String("config", "", "Mayday's YAML file (default: settings for a trial)")
	listen := flag.String("listen", "127.0.0.1:5060", "the address for UDP and TCP")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *config, *listen)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, config, address string) error {
	// Without Inline, the plugins run as child processes of the mayday on PATH.
	mayday, err := host.Start(ctx, host.Options{ConfigFile: config, Inline: plugins.Bundled()})
	if err != nil {
		return err
	}
	defer mayday.Close()

	ua, err := sipgo.NewUA(sipgoproxy.Lenient())
	if err != nil {
		return err
	}
	defer ua.Close()
	server, err := sipgo.NewServer(ua)
	if err != nil {
		return err
	}
	proxy, err := sipgoproxy.New(ua, mayday, sipgoproxy.Options{Address: address})
	if err != nil {
		return err
	}
	// Mayday takes the emergency calls. Put your own handler in the place of Relay, for all the rest.
	server.OnNoRoute(proxy.Wrap(proxy.Relay))

	log.Println("listening on", address)
	listeners, serving := errgroup.WithContext(ctx)
	listeners.Go(func() error { return server.ListenAndServe(serving, "udp", address) })
	listeners.Go(func() error { return server.ListenAndServe(serving, "tcp", address) })
	if err := listeners.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}
