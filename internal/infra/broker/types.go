package broker

import (
	"fmt"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
)

// TypeName names the AMQP type of a header's value. Export files hold these names, so they never change.
func TypeName(value any) string {
	switch value.(type) {
	case nil:
		return "void"
	case int: // the library sends an int as 32 bits
		return "int32"
	case amqp.Decimal:
		return "decimal"
	case []byte:
		return "bytes"
	case time.Time:
		return "timestamp"
	case amqp.Table:
		return "table"
	case []any:
		return "array"
	default: // string, bool, int8 to int64, uint8 to uint32, float32 and float64
		return fmt.Sprintf("%T", value)
	}
}
