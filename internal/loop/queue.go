package loop

// queue is tasks in order, linked through Task.next. A task is in at most one.
type queue struct {
	first, last *Task
	length      int
}

func (q *queue) len() int { return q.length }

func (q *queue) push(t *Task) {
	if q.length++; q.length == 1 {
		q.first = t
	} else {
		q.last.next = t
	}
	q.last = t
}

func (q *queue) pushFront(t *Task) {
	if q.length++; q.length == 1 {
		q.last = t
	}
	t.next, q.first = q.first, t
}

// pop returns nil if the queue is empty.
func (q *queue) pop() *Task {
	t := q.first
	if t == nil {
		return nil
	}
	q.first, t.next = t.next, nil
	if q.length--; q.length == 0 {
		q.last = nil
	}
	return t
}
