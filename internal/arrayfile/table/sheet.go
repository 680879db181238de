package table

type Sheet struct{}

func (s *Sheet) unreadable(row, j int) string                   { return "" }
func (s *Sheet) firstUnreadable(r *reader, j int) (int, string) { return -1, "" }
