package command

var databaseCommands = []spec{
	{name: "select", arity: 2, flags: fast | anytime, run: selectDB},
	{name: "dbsize", arity: 1, flags: readOnly | fast | allShards, run: dbsize},
	{name: "swapdb", arity: 3, flags: write | fast | dangerous | allShards, run: swapdb},
	{name: "flushdb", arity: -1, flags: write | dangerous | allShards, run: flushdb},
	{name: "flushall", arity: -1, flags: write | dangerous | allShards, run: flushall},
}

// SELECT index
func selectDB(c *call) error {
	db, err := c.database(c.args[1])
	if err != nil {
		return err
	}
	c.selected = db.Index()
	return c.ok()
}

// DBSIZE
func dbsize(c *call) error { return c.count(c.db.Len()) }

// SWAPDB index1 index2
func swapdb(c *call) error {
	first, err := parseInt32(c.args[1])
	if err != nil {
		return errorf("invalid first DB index")
	}
	second, err := parseInt32(c.args[2])
	if err != nil {
		return errorf("invalid second DB index")
	}
	a, err := c.databaseAt(first)
	if err != nil {
		return err
	}
	b, err := c.databaseAt(second)
	if err != nil {
		return err
	}
	a.Swap(b)
	c.replicate()
	return c.ok()
}

// FLUSHDB [ASYNC | SYNC]
func flushdb(c *call) error { return c.flush(c.db.Index(), c.db.Index()+1) }

// FLUSHALL [ASYNC | SYNC]
func flushall(c *call) error {
	err := c.flush(0, c.engine.keyspace.Databases())
	if err == nil && !c.engine.loading.Load() {
		c.engine.store.Flushed()
	}
	return err
}

// flush empties databases [from, to). Either way it takes constant time: the
// collector frees the memory.
func (c *call) flush(from, to int) error {
	occasion, err := parseFlushMode(c.args[1:])
	if err != nil {
		return err
	}
	for i := from; i < to; i++ {
		c.tx.DB(i).FlushAs(occasion)
	}
	c.replicate()
	return c.ok()
}
