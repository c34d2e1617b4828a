package platform

import (
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

// Unquoted is the settings as .env would give them, had they come through a tool that keeps its quotes.
func Unquoted(env config.Env) config.Env {
	bare := config.Env{}
	for name, value := range env {
		if !token.IsKey(name) { // which is accepted both ways, so that no token stops working
			value = config.Unquote(value)
		}
		bare[name] = value
	}
	return bare
}
