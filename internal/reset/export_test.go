package reset

var CleanToken = cleanToken

func (q *Queue) SetBacklog(n int64) { q.backlog.Store(n) }
