// FerretDB over SQLite, with TLS and passwords. Its own command does not start when built from the module,
// which lacks a generated version file, and its embeddable form cannot turn passwords on.
package main

import (
	"context"
	"log/slog"
	"os"
	"time"

	"github.com/FerretDB/FerretDB/internal/clientconn"
	"github.com/FerretDB/FerretDB/internal/clientconn/connmetrics"
	"github.com/FerretDB/FerretDB/internal/handler/registry"
	"github.com/FerretDB/FerretDB/internal/util/must"
	"github.com/FerretDB/FerretDB/internal/util/password"
	"github.com/FerretDB/FerretDB/internal/util/state"
)

func main() {
	metrics := connmetrics.NewListenerMetrics()
	handler, _, err := registry.NewHandler("sqlite", &registry.NewHandlerOpts{
		Logger:        slog.Default(),
		ConnMetrics:   metrics.ConnMetrics,
		StateProvider: must.NotFail(state.NewProvider("")),
		SQLiteURL:     "file:./",
		SetupDatabase: "admin",
		SetupUsername: os.Getenv("USERNAME"),
		SetupPassword: password.WrapPassword(os.Getenv("PASSWORD")),
		SetupTimeout:  time.Minute,
		TestOpts:      registry.TestOpts{EnableNewAuth: true, BatchSize: 100, CappedCleanupPercentage: 10},
	})
	must.NoError(err)
	must.NotFail(clientconn.Listen(&clientconn.NewListenerOpts{
		TLS:         os.Getenv("ADDRESS"),
		TLSCertFile: os.Getenv("CERT_FILE"),
		TLSKeyFile:  os.Getenv("KEY_FILE"),
		Mode:        clientconn.NormalMode,
		Metrics:     metrics,
		Handler:     handler,
		Logger:      slog.Default(),
	})).Run(context.Background())
}
