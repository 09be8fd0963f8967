package file

// obstacle is a lasting reason why the file, or one hash in it, cannot be replaced
// safely, such as a missing right. Nothing was written.
type obstacle struct {
	cause string
	fix   string
}

func (o *obstacle) Error() string { return o.cause + "; " + o.fix }
