package rdb

import (
	"encoding/binary"
	"fmt"
)

// Ebb has no modules. This file reads enough of their records to name them,
// and passes over those that a module has said a server may do without.

// moduleName spells out the low six bits of id for each letter, the highest first.
func moduleName(id uint64, letters int) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	name := make([]byte, letters)
	for i := range name {
		name[i] = alphabet[id>>(6*(letters-1-i))%64]
	}
	return string(name)
}

// refuseModule fails at the ID that starts a module's value or its own data.
func (d *decoder) refuseModule(what string) {
	const letters, versionBits = 9, 10
	name := moduleName(d.length()>>versionBits, letters)
	d.fail(fmt.Errorf("%s (%s) are %w", what, name, ErrUnsupported))
}

func moduleValue(b *builder) { b.in.refuseModule("module values") }

// keyMetadata reads what modules have attached to the next key. It returns the
// reason to refuse that key, if some of it may not be left out.
func (d *decoder) keyMetadata() (refusal error) {
	const letters, nameShift, mayIgnore = 4, 8, 1
	for n := d.length(); n > 0 && d.err == nil; n-- {
		if class := binary.LittleEndian.Uint32(d.take(4)); class&mayIgnore == 0 {
			refusal = fmt.Errorf("a module's key metadata (%s) is %w", moduleName(uint64(class>>nameShift), letters), ErrUnsupported)
		}
		d.skipModuleFields()
	}
	return refusal
}

// skipModuleFields reads a series of fields, each of which starts with its kind.
func (d *decoder) skipModuleFields() {
	const end, signed, unsigned, single, double, text = 0, 1, 2, 3, 4, 5
	for kind := d.length(); kind != end; kind = d.length() {
		switch kind {
		case signed, unsigned:
			d.length()
		case single:
			d.take(4)
		case double:
			d.take(8)
		case text:
			d.string()
		default:
			d.corrupt("unknown kind %d of field in a module's data", kind)
		}
	}
}
