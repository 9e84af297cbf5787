package results

import "testing"

func TestVerdictsRespectBounds(t *testing.T) {
	for _, test := range []struct {
		got    Estimate
		better Direction
		want   Verdict
	}{
		{Exactly(10), Lower, Met}, {Exactly(11), Lower, Missed},
		{Exactly(10), Higher, Met}, {Exactly(9), Higher, Missed},
		{atLeast(9), Lower, Unknown}, {atLeast(11), Lower, Missed},
		{atLeast(9), Higher, Unknown}, {atLeast(11), Higher, Met},
		{Estimate{9, AtMost}, Lower, Met}, {Estimate{11, AtMost}, Lower, Unknown},
	} {
		expect(t, test.got.String()+" "+string(test.better), Target{Limit: 10}.judge(test.got, test.better), test.want)
	}
}
