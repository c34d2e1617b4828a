package config

// Unquote reads a value that is wholly in quotes as a line of .env, and returns any other as it is.
// `kubectl --from-env-file` and `docker --env-file` keep the quotes.
func Unquote(value string) string {
	if value == "" || (value[0] != '"' && value[0] != '\'') {
		return value
	}
	if bare, err := new(dotenv).value("", value); err == nil {
		return bare
	}
	return value
}
