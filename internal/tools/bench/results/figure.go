package results

import "fmt"

// A Direction says which end of a figure's scale is better. The empty
// Direction marks a figure that only helps to interpret the others.
type Direction string

// The directions of figures on which servers are compared.
const (
	Higher Direction = "higher"
	Lower  Direction = "lower"
)

// A Figure is one quantity that a workload measures.
type Figure struct {
	Name   string    `json:"name"`
	Unit   string    `json:"unit"`
	Better Direction `json:"better,omitempty"`
	// Variant tells apart the settings under which one workload measures a figure.
	Variant string `json:"variant,omitempty"`
}

// Under returns the figure as measured in a variant.
func (f Figure) Under(variant string) Figure {
	f.Variant = variant
	return f
}

// String returns the figure's name, variant and unit.
func (f Figure) String() string {
	if f.Variant == "" {
		return fmt.Sprintf("%s (%s)", f.Name, f.Unit)
	}
	return fmt.Sprintf("%s, %s (%s)", f.Name, f.Variant, f.Unit)
}
