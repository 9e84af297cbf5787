package replication

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"go.uber.org/zap"

	"ebb/internal/resp"
)

// readBufferSize is the least that a replica reads at a time, and the longest
// line that it takes in a handshake.
const readBufferSize = 64 << 10

// valkeyVersion is the first Valkey with the RDB version that a Host must read. To a replica
// that names none, Valkey sends an older RDB, or nothing if a hash field has a deadline.
const valkeyVersion = "9.0.0"

// session is one connection of a link.
type session struct {
	link *link
	wire *wire
	in   *bufio.Reader
}

// synchronize returns once the next byte from the master continues the stream.
func (s *session) synchronize() error {
	if err := s.greet(); err != nil {
		return err
	}
	id, offset := "?", int64(-1)
	pos, resumable := s.link.r.stream.resumePoint()
	if resumable = resumable && !s.link.mustSyncFully; resumable {
		id, offset = pos.ID, pos.Offset+1
	}
	if resumable && s.link.member != (Member{}) {
		// The reply to PSYNC shows whether the master took it.
		if _, err := s.ask("REPLCONF", historyOption, s.link.r.stream.offer().String()); err != nil {
			return err
		}
	}
	reply, err := s.askToSync(id, offset)
	if err != nil {
		return err
	}
	switch words := strings.Split(reply, " "); {
	case words[0] == "+FULLRESYNC" && len(words) == 3 && isID(words[1]):
		if offset, ok := resp.ParseInt([]byte(words[2])); ok && offset >= 0 {
			return s.syncFully(Position{ID: words[1], Offset: offset})
		}
	case words[0] == "+CONTINUE" && resumable && (len(words) == 1 || isID(words[1])):
		if len(words) == 4 && s.link.member != (Member{}) {
			if err := s.resumeAsTold(words[1], words[2], words[3]); err != nil {
				return err
			}
		} else if len(words) > 1 {
			s.link.r.stream.adopt(words[1])
		}
		s.link.log.Info("resumed the master's stream", zap.Int64("offset", s.link.r.Offset()))
		return nil
	}
	return fmt.Errorf("the master answered PSYNC with %.200q", reply)
}

func isID(s string) bool {
	_, err := hex.DecodeString(s)
	return len(s) == idLength && err == nil
}

func (s *session) greet() error {
	reply, err := s.ask("PING")
	if err != nil {
		return err
	}
	settings := s.link.r.settings.Load()
	denied := strings.HasPrefix(reply, "-NOAUTH") || strings.HasPrefix(reply, "-NOPERM")
	switch {
	case !strings.HasPrefix(reply, "+") && !denied:
		return fmt.Errorf("the master answered PING with %.200q", reply)
	case settings.MasterAuth != "" && s.link.member == Member{}:
		if err := s.logIn(settings); err != nil {
			return err
		}
	case denied:
		return errors.New("the master needs a password; set masterauth")
	}
	commands := [][]string{{"REPLCONF", "listening-port", strconv.Itoa(settings.ListeningPort)}}
	if settings.AnnounceIP != "" {
		commands = append(commands, []string{"REPLCONF", "ip-address", settings.AnnounceIP})
	}
	for _, command := range append(commands, []string{"REPLCONF", "capa", "eof", "capa", "psync2"}) {
		reply, err := s.ask(command...)
		if err != nil {
			return err
		}
		if !strings.HasPrefix(reply, "+") {
			s.link.log.Info("the master refused an option, which replication can do without",
				zap.String("option", command[1]), zap.String("reply", reply))
		}
	}
	if s.link.member == (Member{}) {
		// Only Valkey knows the option, so a refusal is not worth a word.
		_, err = s.ask("REPLCONF", "version", valkeyVersion)
		return err
	}
	if reply, err = s.ask("REPLCONF", memberOption, s.link.member.String()); err == nil && !strings.HasPrefix(reply, "+") {
		err = fmt.Errorf("the master answered a member of its group with %.200q", reply)
	}
	return err
}

func (s *session) logIn(settings *Settings) error {
	command := []string{"AUTH", settings.MasterAuth}
	if settings.MasterUser != "" {
		command = []string{"AUTH", settings.MasterUser, settings.MasterAuth}
	}
	reply, err := s.ask(command...)
	if err == nil && !strings.HasPrefix(reply, "+") {
		// An error that quotes the command would put the password in the log.
		err = fmt.Errorf("the master answered AUTH with %.200q", strings.ReplaceAll(resp.WithoutArgs(reply), settings.MasterAuth, "(redacted)"))
	}
	return err
}

// ask sends a command whose reply is one line.
func (s *session) ask(words ...string) (string, error) {
	if _, err := s.wire.Write(resp.AppendCommand(nil, words...)); err != nil {
		return "", fmt.Errorf("send %s to the master: %w", words[0], err)
	}
	reply, err := s.readLine()
	if err != nil {
		return "", fmt.Errorf("read the master's reply to %s: %w", words[0], err)
	}
	return reply, nil
}

// readLine returns the next line that is not a keep-alive.
func (s *session) readLine() (string, error) {
	for {
		line, err := s.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return "", fmt.Errorf("a line of more than %d bytes", readBufferSize)
		}
		if err != nil {
			return "", err
		}
		if line = bytes.TrimRight(line, "\r\n"); len(line) > 0 {
			return string(line), nil
		}
	}
}

// syncFully replaces the data with the master's snapshot at pos.
func (s *session) syncFully(pos Position) error {
	l := s.link
	l.update(func(st *LinkStatus) { st.State = LinkSync })
	l.log.Info("starting a full sync", zap.String("id", pos.ID), zap.Int64("offset", pos.Offset))
	// The master starts to expect acknowledgements when it has sent the
	// payload, which may be well before the payload is loaded.
	defer s.wire.keepAlive()()
	loaded, err := s.receivePayload()
	if err != nil {
		return fmt.Errorf("full sync: %w", err)
	}
	pos.DB, pos.Epoch = max(loaded.Position().DB, 0), loaded.Position().Epoch
	l.r.Quiesce(func() {
		loaded.Install(func() { l.r.stream.restart(pos) })
	})
	l.mustSyncFully = false
	l.log.Info("loaded the master's snapshot", zap.Int64("bytes", l.describe().SyncReadBytes))
	return nil
}

func (s *session) receivePayload() (Loaded, error) {
	header, err := s.readLine()
	if err != nil {
		return nil, err
	}
	if mark, ok := strings.CutPrefix(header, "$EOF:"); ok && len(mark) == idLength {
		return s.receiveMarked(mark)
	}
	if size, ok := resp.ParseInt([]byte(header[1:])); ok && header[0] == '$' && size >= 0 {
		return s.receiveSized(size)
	}
	return nil, fmt.Errorf("the master sent %.200q in place of a payload", header)
}

func (s *session) receiveSized(size int64) (Loaded, error) {
	s.link.update(func(st *LinkStatus) { st.SyncTotalBytes = size })
	rest := &io.LimitedReader{R: s.in, N: size}
	loaded, body, err := s.load(rest)
	if err != nil {
		return nil, err
	}
	if left := rest.N + int64(body.Buffered()); left > 0 {
		return nil, fmt.Errorf("the snapshot ended %d bytes short of the %d announced", left, size)
	}
	return loaded, nil
}

func (s *session) receiveMarked(mark string) (Loaded, error) {
	loaded, body, err := s.load(s.in)
	if err != nil {
		return nil, err
	}
	var end [idLength]byte
	if _, err := io.ReadFull(body, end[:]); err != nil {
		return nil, fmt.Errorf("read the mark after the snapshot: %w", err)
	}
	if string(end[:]) != mark {
		return nil, fmt.Errorf("the snapshot is followed by %q, not by its mark %q", end, mark)
	}
	if n := body.Buffered(); n > 0 {
		// The stream has begun already.
		ahead, _ := body.Peek(n)
		s.in = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(ahead), s.in), readBufferSize)
	}
	return loaded, nil
}

// load reads a snapshot from src. body holds what was read past its end.
func (s *session) load(src io.Reader) (loaded Loaded, body *bufio.Reader, err error) {
	progress := &progressReader{link: s.link, src: src}
	body = bufio.NewReaderSize(progress, transferBufferSize)
	loaded, err = s.link.r.opts.Host.Load(body)
	switch {
	case err == nil:
		return loaded, body, nil
	case s.wire.readErr != nil:
		return nil, nil, fmt.Errorf("the link broke after %d bytes: %w", progress.read, s.wire.readErr)
	default:
		return nil, nil, haltError{fmt.Errorf("load the master's snapshot: %w", err)}
	}
}

// progressReader shows in the link's status how much has been read.
type progressReader struct {
	link *link
	src  io.Reader
	read int64
}

func (p *progressReader) Read(buf []byte) (int, error) {
	n, err := p.src.Read(buf)
	p.read += int64(n)
	p.link.update(func(st *LinkStatus) { st.SyncReadBytes = p.read })
	return n, err
}
