package audit

import "context"

type operatorKey struct{}

// WithOperator returns a context in which every event is recorded under an operator's
// name. The name travels in the context because one action, such as an invitation,
// records events in several packages, and none of them may be missed.
func WithOperator(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, operatorKey{}, name)
}

// OperatorOf returns the name that [WithOperator] gave the context, or "".
func OperatorOf(ctx context.Context) string {
	name, _ := ctx.Value(operatorKey{}).(string)
	return name
}
