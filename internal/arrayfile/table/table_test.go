package table

import (
	"bufio"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func written(t *Table, separator byte) string {
	var b strings.Builder
	w := bufio.NewWriter(&b)
	Write(w, separator, t, func(i int) []float64 { return t.Data[i*t.Cols:][:t.Cols] })
	w.Flush()
	return b.String()
}

// show gives a table as "header | labels | rows".
func show(t *Table) string {
	var labels []string
	for _, l := range t.Labels {
		labels = append(labels, strings.Join(l.Cells, "/"))
	}
	return fmt.Sprintf("%s|%s|%v", strings.Join(t.Header, "/"), strings.Join(labels, ";"), slices.Collect(slices.Chunk(t.Data, t.Cols)))
}

const plain = "||[[1 2] [3 4]]"

// guesses are tables that need no option.
var guesses = []struct{ text, want string }{
	{"the 0.1 0.2\n% 0.9 1.5\nof 0.3 0.4\n# 0.7 0.8\n", "|the/%/of/#|[[0.1 0.2] [0.9 1.5] [0.3 0.4] [0.7 0.8]]"},
	{"a,a,b,b\n1,2,1,2\n3,4,3,4\n", "a/a/b/b||[[1 2 1 2] [3 4 3 4]]"},
	// Separators and line ends.
	{"1,2\n3,4\n", plain},
	{"1;2\r\n3;4", plain},
	{"1\t2\r3\t4\r", plain},
	{"  1   2 \n 3\t4\n", plain},
	{"1|2\n3|4\n", plain},
	{"1 , 2\n3,\t4\n", plain},
	{"1,\t2\n3,\t4\n", plain},
	{"1,2,\n3,4,\n", plain},
	{"1\t2\t\n3\t4\n", plain},
	{"1,2\r\r\n3,4\r\r\n\x1a", plain},
	{"sep=:\n1:2\n3:4\n", plain},
	{"\"1\",\"2\"\n\"3\",\"4\"\n", plain},
	{"1,2,3", "||[[1 2 3]]"},
	{"1\n2\n", "||[[1] [2]]"},
	{"7", "||[[7]]"},
	{"+1,.5,5.,1E2,1.5D+01,−2,\u00a03", "||[[1 0.5 5 100 15 -2 3]]"},
	{"nan,1\n-inf,2\n", "||[[NaN 1] [-Inf 2]]"},
	{"a,b\nnan,nan\n1,2\n", "a/b||[[NaN NaN] [1 2]]"},

	// Decimal commas and thousands.
	{"1,5;2\n3;4,25\n", "||[[1.5 2] [3 4.25]]"},
	{"1,5\t2,5\n", "||[[1.5 2.5]]"},
	{"1,5 2,5\n3,5 4,5\n", "||[[1.5 2.5] [3.5 4.5]]"},
	{"\"1,5\",2\n3,\"4,5\"\n", "||[[1.5 2] [3 4.5]]"},
	{"a;1,5\nb;2,5\n", "|a/b|[[1.5] [2.5]]"},
	{"Name;Gewicht;Preis\nA;1,62;1.200\nB;1,8;950\n", "Gewicht/Preis|A/B|[[1.62 1200] [1.8 950]]"},
	{"a;1.200.000;3.000\nb;5;7\n", "|a/b|[[1.2e+06 3000] [5 7]]"},
	{"1,234;2,345\n", "||[[1.234 2.345]]"},
	{"1.234,5;2\n1.000;3\n", "||[[1234.5 2] [1000 3]]"},
	{"1\u00a0294,064\t2,125\n", "||[[1294.064 2.125]]"},
	{"\"1,234.5\",2\n\"1,000\",3\n", "||[[1234.5 2] [1000 3]]"},
	{"100 200\n300 400\n", "||[[100 200] [300 400]]"},
	{"1 200\n3 400\n", "||[[1 200] [3 400]]"},
	{"100 200,5\n300 400,5\n", "||[[100 200.5] [300 400.5]]"},

	// Blank rows, comments and titles.
	{"\n\n1,2\n\n , \n3,4\n,\n", plain},
	{"# made by \"me\n1,2\n% 5,6\n#7,8\n3,4 # last\n", plain},
	{"# two words\n1 2 # first\n3 4\n", plain},
	{"# one, two\n1,2\n3,4\n", plain},
	{"```csv\n1,2\n3,4\n```\n", plain},
	{"| a | b |\n|:--|---:|\n| 1 | 2 |\n| 3 | 4 |\n", "a/b||[[1 2] [3 4]]"},
	{" a | b\n---+---\n 1 | 2\n 3 | 4\n", "a/b||[[1 2] [3 4]]"},
	{"+---+---+\n| 1 | 2 |\n| 3 | 4 |\n+---+---+\n", plain},
	{"---|---\n1|2\n3|4\n", plain},
	{"\"a;1;b\",\"2020 01\",1\n\"a;2;b\",\"x\",2\n", "|a;1;b/a;2;b;2020 01/x|[[1] [2]]"},
	{"9.5,4.25,sample\n6,7.5,blank\n", "|sample/blank|[[9.5 4.25] [6 7.5]]"},
	{"42,60,53,sample\n6,7,8,blank\n", "|sample/blank|[[42 60 53] [6 7 8]]"},
	{"400,410,class\n6,7.5,blank\n", "400/410|blank|[[6 7.5]]"},
	{"n,a,b\n\nclass,4,9\nx,1,2\n", "a/b|class/x|[[4 9] [1 2]]"},
	{"# a,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"Results\n1.5,2\n3,4\n", "||[[1.5 2] [3 4]]"},
	{"Results of 2024\n\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"Results,\n,\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"Results, final\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"Run;7\nDate;2024-01-01\na;b;c\n1;2;3\n4;5;6\n", "a/b/c||[[1 2 3] [4 5 6]]"},
	{"Run,7\nSeed,8\nDay,9\na,b,c\n1,2,3\n4,5,6\n", "a/b/c||[[1 2 3] [4 5 6]]"},
	{"Results, 2024\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"2024 results\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"2024\na,b\n1,2\n3,4\n", "a/b||[[1 2] [3 4]]"},
	{"Experiment 3 results\na b c\n1 2 3\n4 5 6\n", "a/b/c||[[1 2 3] [4 5 6]]"},
	{"My table of data\n1 2\n3 4\n", plain},
	{"Run 3 of 4\nvalue\n1\n2\n", "value||[[1] [2]]"},
	{"Title\n\"\"\nvalue\n1\n2\n", "value||[[1] [2]]"},
	{"Title\n,0,1\n0,1.5,2\n1,3,4\n", "0/1|0/1|[[1.5 2] [3 4]]"},
	{"Title\nname,x\na,1\nb,2\n", "x|a/b|[[1] [2]]"},
	{"Title,,\nname,x,y\na,1,2\n", "x/y|a|[[1 2]]"},
	{"Title\na,1,2\nb,3,4\n", "|a/b|[[1 2] [3 4]]"},

	// Headers and labels.
	{"a,b\n1,2\n", "a/b||[[1 2]]"},
	{"a,b,\n1,2,\n", "a/b||[[1 2]]"},
	{"a,b\n1,2,\n3,4,\n", "a/b||[[1 2] [3 4]]"},
	{"x\n1\n2\n", "x||[[1] [2]]"},
	{"Na,K,Inf\n1,2,3\n", "Na/K/Inf||[[1 2 3]]"},
	{",a,b\n0,1,2\n1,3,4\n", "a/b|0/1|[[1 2] [3 4]]"},
	{",0,1\n0,1,2\n1,3,4\n", "0/1|0/1|[[1 2] [3 4]]"},
	{",x\n0,1.5\n1,2.5\n", "x|0/1|[[1.5] [2.5]]"},
	{",2020,2022\na,1,2\nb,3,4\n", "2020/2022|a/b|[[1 2] [3 4]]"},
	{"0,1,2\n0.5,1.0,2.0\n", "0/1/2||[[0.5 1 2]]"},
	{"0,1,2,3,4,5,6,7\n0,0,9,0,0,0,0,1\n", "0/1/2/3/4/5/6/7||[[0 0 9 0 0 0 0 1]]"},
	{"0,1,2\n3,4,5\n", "||[[0 1 2] [3 4 5]]"},
	{"1,2,3\n4.5,5.5,6.5\n", "||[[1 2 3] [4.5 5.5 6.5]]"},
	{"\"\",\"V1\",\"V2\"\n\"1\",1,2\n\"2\",3,4\n", "V1/V2|1/2|[[1 2] [3 4]]"},
	{"\"V1\" \"V2\"\n\"7\" 1 2\n\"9\" 3 4\n", "V1/V2|7/9|[[1 2] [3 4]]"},
	{"V1\tV2\n1\t1\t2\n2\t3\t4\n", "V1/V2|1/2|[[1 2] [3 4]]"},
	{"   a  b\nr1 1  2\nr2 3  4\n", "a/b|r1/r2|[[1 2] [3 4]]"},
	{"   0  1\n0  1.5  2.5\n1  3.5  4.5\n", "0/1|0/1|[[1.5 2.5] [3.5 4.5]]"},
	{"\"x\"\n\"1\" 5\n\"2\" 6\n", "x|1/2|[[5] [6]]"},
	{"\"10\",\"20\"\n1,2\n3,4\n", "10/20||[[1 2] [3 4]]"},
	{"\"\",\"a\"\n\"r\",\"1\"\n\"s\",\"2\"\n", "a|r/s|[[1] [2]]"},
	{"gene,1,2\ng1,5,6\ng2,7,8\n", "1/2|g1/g2|[[5 6] [7 8]]"},
	{"gene,1,2\ngene1,5,6\ngene2,7,8\n", "1/2|gene1/gene2|[[5 6] [7 8]]"},
	{"gene 1,1,2\ngene 2,5,6\n", "|gene 1/gene 2|[[1 2] [5 6]]"},
	{"first sample,1,2\nsecond sample,5,6\n", "|first sample/second sample|[[1 2] [5 6]]"},
	{"Land,2001,2002,2003\nA,1.5,2.5,3.5\n", "2001/2002/2003|A|[[1.5 2.5 3.5]]"},
	{"Firm,1990,2000,2010\na,.1,.2,.3\nb,.4,.5,.6\n", "1990/2000/2010|a/b|[[0.1 0.2 0.3] [0.4 0.5 0.6]]"},
	{"\"Firm\";\"2010\";\"1995\"\n\"a\";\"1\";\"2\"\n", "2010/1995|a|[[1 2]]"},
	{"Firm\t1990\t2000\t2010\na\t1500\t2500\t1999\n", "1990/2000/2010|a|[[1500 2500 1999]]"},
	{"Ann,1950,2010\nBo,1940,2001\n", "|Ann/Bo|[[1950 2010] [1940 2001]]"},
	{"Ann,1950.0,2010.0\nBo,1,2\n", "|Ann/Bo|[[1950 2010] [1 2]]"},
	{"1990,2000\n1,2\n", "||[[1990 2000] [1 2]]"},
	{"My data\n1.5 2 3\n4 5 6\n", "||[[1.5 2 3] [4 5 6]]"},
	{"dose,x,well\n5mg,1,1a\n10mg,2,2b\n", "x|5mg/10mg;1a/2b|[[1] [2]]"},
	{"age,a\n<18,1\n18-65,3\n>65,5\n", "a|<18/18-65/>65|[[1] [3] [5]]"},
	{",x\n25%,1\n75%,2\n", "x|25%/75%|[[1] [2]]"},
	{"time,400,500\n0.5,1,2\n", "time/400/500||[[0.5 1 2]]"},
	{"alice,1,2\nbob,3,4\n", "|alice/bob|[[1 2] [3 4]]"},
	{"id,x,y\n17,1,2\n12,3,4\n", "x/y|17/12|[[1 2] [3 4]]"},
	{"acid,x\n17,1\n", "acid/x||[[17 1]]"},
	{"x,kind,y\n1,u,2\n3,,4\n", "x/y|u/|[[1 2] [3 4]]"},
	{"a,1\nb,2\n42,3\n", "|a/b/42|[[1] [2] [3]]"},
	{",,\n,a,b\n,1,2\n,3,4\n", "a/b||[[1 2] [3 4]]"},
	{"a,,b\n1,,2\n3,,4\n", "a/b|/|[[1 2] [3 4]]"},
	{"#ff0000,1,2\n#00ff00,3,4\n", "|#ff0000/#00ff00|[[1 2] [3 4]]"},
	{"name,x\n#1,1\nb,2\n#3,3\n", "x|#1/b/#3|[[1] [2] [3]]"},
	{"#,a,b\n1,5,6\n2,7,8\n", "a/b|1/2|[[5 6] [7 8]]"},
	{"#OTU ID\ts1\ts2\na\t1\t2\nb\t3\t4\n", "s1/s2|a/b|[[1 2] [3 4]]"},
	{"Smith, J;1;2\nDoe, A;3;4\n", "|Smith, J/Doe, A|[[1 2] [3 4]]"},
	{"a;b,1,2\nc;d,3,4\n", "|a;b/c;d|[[1 2] [3 4]]"},
	{"sample 1,2\nsample 2,3\n", "|sample 1/sample 2|[[2] [3]]"},
	{"2024-01-01 10:00,1\n2024-01-02 10:00,2\n", "|2024-01-01 10:00/2024-01-02 10:00|[[1] [2]]"},

	// Quotes.
	{"\"a,\"\"b\"\"\",1\n\"c\nd\",2\n", "|a,\"b\"/c\nd|[[1] [2]]"},
	{"\"long\nname\",y\n1,2\n", "long\nname/y||[[1 2]]"},
	{"5\" disk,1\n\"open,2\nc,3\n", "|5\" disk/\"open/c|[[1] [2] [3]]"},
	{"\"open,1\nb,2\nclose\",3\n", "|open,1\nb,2\nclose|[[3]]"},
	{"\"open,1\nb,2\nclose\",3\n5\" disk,4\n", "|\"open/b/close\"/5\" disk|[[1] [2] [3] [4]]"},
	{"\"open,1,x\nb,2,y\"\nc,3,z\n", "|\"open/b/c;x/y\"/z|[[1] [2] [3]]"},
	{"addr,x\n\"Main St, 5\nLeeds\",1.5\nB,3\n", "x|Main St, 5\nLeeds/B|[[1.5] [3]]"},
	{"\"a;1;b\",2\n\"c;3;d\",4\n", "|a;1;b/c;3;d|[[2] [4]]"},
	{"name,x\na;1,2\nb;3,4\n", "x|a;1/b;3|[[2] [4]]"},
	{"'-ctrl,1\n'=x,2\n'tis,3\n", "|-ctrl/=x/'tis|[[1] [2] [3]]"},

	// A line that fits the table is a row.
	{"metric,a,b\nweight,1.5,2\n% fat,20.5,31\nheight,1.7,1.8\n", "a/b|weight/% fat/height|[[1.5 2] [20.5 31] [1.7 1.8]]"},
	{"# of legs,4,2\nweight,1.5,2\n# a remark\n", "|# of legs/weight|[[4 2] [1.5 2]]"},
	{"m,x\n% a,1\n% b,2\n", "x|% a/% b|[[1] [2]]"},
	{",x\n0,1\n# 1,5\n2,3\n", "x|0/2|[[1] [3]]"},
	{"12 # 3,1,2\n14 # 5,3,4\n", "|12 # 3/14 # 5|[[1 2] [3 4]]"},
	{"Mexico City,19.43,-99.13\nLima,-12.04,-77.04\n", "|Mexico City/Lima|[[19.43 -99.13] [-12.04 -77.04]]"},
	{"Control sample,10,20,30\nTreated,11,21,31\n", "|Control sample/Treated|[[10 20 30] [11 21 31]]"},
	{"time,1.5,0.2,7\nspeed,3,4,5\n", "|time/speed|[[1.5 0.2 7] [3 4 5]]"},
	{"Sampling time,0,5,20\na,1.5,2.5,3.5\n", "0/5/20|a|[[1.5 2.5 3.5]]"},
	{"\t1.5\t2\n\t4\t5.5\n", "||[[1.5 2] [4 5.5]]"},
	{"|a|b|\n|1|2|\n|3|4|\n", "a/b||[[1 2] [3 4]]"},
	{"Title,,\n,a,b\n,1,2\n,3,4\n", "a/b||[[1 2] [3 4]]"},
	{",400,410,420\n0.5,0.1,0.2,0.3\n1.0,0.3,0.4,0.5\n", "400/410/420|0.5/1.0|[[0.1 0.2 0.3] [0.3 0.4 0.5]]"},
	{"month\ta\tb\n2020 01\t1.5\t2\n2020 02\t3\t4\n", "a/b|2020 01/2020 02|[[1.5 2] [3 4]]"},

	// Row names from pandas and R.
	{"rownames,a,b\n1.1,1.5,2\n1.2,3,4\n", "a/b|1.1/1.2|[[1.5 2] [3 4]]"},
	{",Unnamed: 0.1,Unnamed: 0,a\n0,7,0.5,1\n1,3,1.5,2\n", "a|0/1;7/3;0.5/1.5|[[1] [2]]"},
	{"level_0,index,a\n0,7,1\n1,3,2\n", "a|0/1;7/3|[[1] [2]]"},
	{"a,index,level_1\n1,0.5,1\n2,1.5,2\n", "a/index/level_1||[[1 0.5 1] [2 1.5 2]]"},

	// Lists.
	{"[0.5, 1.5, 2.5]\n[4.5, 5.5, 6.5]\n", "||[[0.5 1.5 2.5] [4.5 5.5 6.5]]"},
	{"[[1,2],[3,4]]", plain},
	{"[[1.\n  2.]\n [3. 4.]]\n", plain},
	{"(1, 2),\n(3, 4),\n", plain},
	{"[\n 1,\n 2\n]\n", "||[[1 2]]"},
	{"     [,1] [,2]\n[1,]    1    2\n[2,]    3    4\n", "[,1]/[,2]|[1,]/[2,]|[[1 2] [3 4]]"},
	{"\"5\" disk\",1\n\"b\",2\n", "|5\" disk/b|[[1] [2]]"},
}

func TestGuesses(t *testing.T) {
	for _, c := range guesses {
		got, err := Parse([]byte(c.text), Options{})
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
			continue
		}
		if show(got) != c.want {
			t.Errorf("%q reads as %q, want %q", c.text, show(got), c.want)
		}
		for _, separator := range []byte(",\t") {
			text := written(got, separator)
			if back, err := Parse([]byte(text), Options{}); err != nil || show(back) != show(got) {
				t.Errorf("%q, written as %q, does not read back (%v)", c.text, text, err)
			}
		}
	}
}

var faults = []struct{ text, want string }{
	{"ctl,ctl,trt,trt\n6,24,6,24\n1.5,2,3,4\n5,6,7,8\n", "line 2 looks like a second row of the header"},
	{",ctl,,trt,\n,6,24,6,24\ng1,1.5,2,3,4\ng2,5,6,7,8\n", "line 2 looks like a second row of the header"},
	{"a,\"[0.5, 1.5]\",2\nb,\"[4.5, 5.5]\",3\n", "line 1, column 2: \"[0.5, 1.5]\" is a number with"},
	{"x,v\n2,[1 2 3]\n3,[4 5 6]\n", "line 2, column 2"},
	{"", "empty"},
	{"# nothing\n\n", "empty"},
	{"a,b\n", "no numbers"},
	{"a,b\nc,d\n", "no numbers"},
	{"1,2\x00", "format is not known"},
	{"1,2,3\n4,5\n", "line 2 has 2 columns"},
	{"1,2\n3,4,5\n6,7\n", "line 2 has 3 columns"},
	{"1,2\n3,4,5\n6,7,8\n", "line 1 has 2 columns"},
	{"1\n3,4,5\n6,7,8\n", "line 1 has 1 column"},
	{"a,1\nb,2,3\nc,4,5\n", "line 1 has 2 columns"},
	{"a,1,2\nb,3\n", "line 2 has 2 columns"},
	{"a,b,c\n1,2,3\n4,5\n", "line 3 has 2 columns"},
	{"a,b,c\n1,2\n3,4,5\n", "line 2 has 2 columns"},
	{"a,b\n5,2,3\n4,5,6\n", "line 1: the header has 2 columns"},
	{"a,b,c\n1,2\n3,4\n", "line 1: the header has 3 columns"},
	{"1 2 3\n4 5\n", "line 2 has 2 columns"},
	{"1,2\n3,4\nthe end\n", "line 3 has 1 column"},
	{"1,,3\n4,5,6\n", "line 1, column 2: the cell is empty"},
	{",2,3\n4,5,6\n", "line 1, column 1: the cell is empty"},
	{"1,2,\n4,5,6\n", "line 1, column 3: the cell is empty"},
	{"1,2,3\n4,5,\n", "line 2, column 3: the cell is empty"},
	{"1,,3\n4,,6\n", "line 1, column 2: the cell is empty"},
	{"1\t\t3\n4\t5\t6\n", "line 1, column 2: the cell is empty"},
	{"1\t\t3\n4\t\t6\n", "line 1, column 2: the cell is empty"},
	{"a,b\n1,\n2,\n", "line 2, column 2: the cell is empty"},
	{"a,,\nb,1,2\n", "line 1, column 2: the cell is empty"},
	{"x\n1\n\"\"\n2\n", "line 3, column 1: the cell is empty"},
	{"a,b\r\n\r\n1,2\r\n3,NA\r\n", `line 4, column 2: "NA" is a missing value`},
	{"a,b\n1,NA\n3,NA\n", `line 2, column 2: "NA"`},
	{"a,b\nNA,NA\n3,4\n", `line 2, column 1: "NA"`},
	{"NA,NA\n3,4\n", `line 1, column 1: "NA"`},
	{"a,b\n1,-\n3,-\n", `line 2, column 2: "-"`},
	{"1,2\n#N/A,4\n5,6\n", `line 2, column 1: "#N/A"`},
	{"#DIV/0!,2\n5,6\n", `line 1, column 1: "#DIV/0!"`},
	{"1,two,3\n", `line 1, column 2: "two"`},
	{"1,two\n3,4\n", `line 1, column 2: "two" is not a number (if the line is a header, give --header`},
	{"one,2\n3,4\n", `line 1, column 1: "one"`},
	{"1,2\nthree,4\n", `line 2, column 1: "three"`},
	{"1,2\n3,four\n", `line 2, column 2: "four"`},
	{"a,b\n1,x\n3,4\n", `line 2, column 2: "x"`},
	{"a,b\nx,2\n3,4\n", `line 2, column 1: "x"`},
	{"a,b\n1,x\n2,y\n3,4\n", `line 2, column 2: "x"`},
	{"(1),2\n(3),4\n5,6\n", `line 1, column 1: "(1)"`},
	{"a,b\nkg,m\n1,2\n", "--skip-lines 1"},
	{"1,2\nx,y\n3,4\n", `line 2, column 1: "x"`},
	{"\"a\nb\",1\nc,x\n", `line 3, column 2`},
	{"1,1e999\n2,1e999\n", `line 1, column 2: "1e999"`},
	{"a b\n51 1.5 2.5\n7 3.5 4.5\n12 1.1 2.2\n", "--label-columns 1"},
	{"x\n51 1.5\n7 3.5\n", "--label-columns 1"},
	{"a,b,c\n1,5%,3\n4,6%,6\n", `line 2, column 2: "5%" is a number with a unit`},
	{"a,b\n$5,3\n-$6.50,6\n", "--label-columns 1"},
	{"\"a\",\"b\"\n1,\"$1,200\"\n4,\"$7\"\n", "--label-columns 2"},
	{"a;b\n1;5,5 €\n4;6 €\n", "with a unit"},
	{"v,a\n1.5×10^3,1\n2.5 x 10^2,3\n", "with a unit"},
	{"a,b,c\n1,1.5 m2,3\n4,7 kg/m^3,6\n", "with a unit"},
	{"a,b\n1,5 kg\n4,6.5kg\n", "with a unit"},
	{"a,b,c\n[0.5,1,2]\n[3.5,4,5]\n", `line 2, column 1: "[0.5" is a number with`},
	{"[1 2\n3 4]\n", `"[1"`},
	{"(5)\n(6)\n", "no numbers"},
	{"1,<0.5\n2,<0.1\n", `"<0.5"`},
	{"1,2.5*\n2,3.5**\n", `"2.5*"`},
	{"'1.5',1\n'2.5',2\n", `"'1.5'"`},
	{"np.float64(1.5),1\nnp.float64(2.5),2\n", "is a number with"},
	{"1,1.5 ± 0.1\n2,2.5 ± 0.2\n", "is a number with"},
	{"1,1+2j\n2,3-4j\n", "is a number with"},
	{"1,3 mmol/L\n2,4.5 mmol/L\n", "is a number with"},
	{"1,x=2\n2,x=3\n", "is a number with"},
	{"1,3/4\n2,1/2\n", "is a number with"},
	{"1 1:0.5 2:0.3\n-1 1:0.1 2:0.9\n", "libsvm"},
	{"1 1:10 2:30\n0 1:20 2:40\n", "libsvm"},
	{"y x\n1 1:5\n0 2:7\n", "is a number with"},
	{"Rio de Janeiro 1 2\nLima 3 4\nQuito 5 6\n", "line 1"},
	{"1,62;1\n1.200;2\n1,8;3\n", `line 2, column 1: "1.200"`},
	{"x,a\n,1\n,2\n", "line 2, column 1: the cell is empty"},
	{strings.Repeat(",1,2\n", 200) + "5,1,\n", `line 201, column 1: "5" stands left`},
	{"1,0x10\n2,3\n", `"0x10"`},
	{"1,5;2.5\n3,5;4,5\n", `line 1, column 2: "2.5"`},
	{"1.5;2,5\n3.5;4,5\n1.5;2,5\n", `--decimal`},
	{"1,234\t5\n", "--decimal comma or --decimal point"},
	{"Wert\n1,5\n2,25\n", "--decimal comma or --separator comma"},
	{"1,05\n-0,5\n", "--decimal comma or --separator comma"},
	{"1,5\n2\n3,25\n", "--decimal comma"},
	{strings.Repeat("1,x\n", 200) + "1,2\n", `line 1, column 2: "x"`},
	{strings.Repeat("1,2\n", 200) + "1,x\n", `line 201, column 2: "x"`},
}

func TestFaults(t *testing.T) {
	for _, c := range faults {
		if got, err := Parse([]byte(c.text), Options{}); err == nil {
			t.Errorf("%.60q reads as %.60q, want an error with %q", c.text, show(got), c.want)
		} else if !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: %v; want %q", c.text, err, c.want)
		}
	}
}

func TestOptionsOverrideGuesses(t *testing.T) {
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{"1,2\n3,4\n", Options{Header: new(true)}, "1/2||[[3 4]]"},
		{"# a b\n3 4\n", Options{Header: new(true)}, "a/b||[[3 4]]"},
		{"0,1,2\n0.5,1.5,2.5\n", Options{Header: new(false)}, "||[[0 1 2] [0.5 1.5 2.5]]"},
		{"1,2\n3,4\n", Options{LabelColumns: []string{"2"}}, "|2/4|[[1] [3]]"},
		{"a,b\n1,2\nX,4\n", Options{LabelColumns: []string{"a"}}, "b|1/X|[[2] [4]]"},
		{"a,b\n7,1,2\n9,3,4\n", Options{LabelColumns: []string{"1"}}, "a/b|7/9|[[1 2] [3 4]]"},
		{"a b\n51 1 2\n7 3 4\n", Options{LabelColumns: []string{"1"}}, "a/b|51/7|[[1 2] [3 4]]"},
		{"a,b\n1,5%\n", Options{LabelColumns: []string{"b"}}, "a|5%|[[1]]"},
		{"id,b\n1,2\n", Options{LabelColumns: []string{"none"}}, "id/b||[[1 2]]"},
		{"Wert\n1,5\n2\n", Options{Decimal: ','}, "Wert||[[1.5] [2]]"},
		{"Title\n5,5\n2,3\n", Options{Separator: ','}, "||[[5 5] [2 3]]"},
		{"1,234\t5\n", Options{Decimal: '.'}, "||[[1234 5]]"},
		{"1,234\t5\n", Options{Decimal: ','}, "||[[1.234 5]]"},
		{"1:2\n3:4\n", Options{Separator: ':'}, plain},
		{"9,9\n1,2\n3,4\n", Options{SkipLines: new(1)}, plain},
		{"# a,1\nb,2\n", Options{Comments: new(false)}, "|# a/b|[[1] [2]]"},
		{"#a,1\nb,2\n", Options{Comments: new(true)}, "|b|[[2]]"},
		{"\xe6,1\n", Options{Encoding: "windows-1251"}, "|ж|[[1]]"},
	} {
		got, err := Parse([]byte(c.text), c.opts)
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
		} else if show(got) != c.want {
			t.Errorf("%q reads as %q, want %q", c.text, show(got), c.want)
		}
	}
}

func TestNotesTellWhatWasTaken(t *testing.T) {
	got, err := Parse([]byte("Titre\n# note\nnom;x\nZo\xeb;1,5\n\nTotal;1,5\n"), Options{})
	if err != nil {
		t.Fatal(err)
	}
	want := `encoding windows-1252 (if names look wrong, give --encoding); separated by semicolons; decimal commas; title on line 1 skipped (Titre); header on line 3 (nom, x); ` +
		`labels in column 1 "nom"; comment lines skipped: 1; blank rows skipped: 1; the last row, "Total", is read like the others`
	if notes := strings.Join(got.Notes, "; "); notes != want {
		t.Errorf("the notes are\n%s, want\n%s", notes, want)
	}
	if place := got.Place(1, 0); place != "line 6, column 2" {
		t.Errorf("the last entry is at %s", place)
	}
}

func TestDoubtsNameTheirFlag(t *testing.T) {
	var spectra strings.Builder
	for _, value := range []func(j float64) float64{func(j float64) float64 { return 400 + 1.928*j }, math.Sin, math.Cos} {
		for j := range 1500 {
			fmt.Fprintf(&spectra, "%.2f ", value(float64(j)))
		}
		spectra.WriteString("\n")
	}
	for _, c := range []struct {
		text string
		opts Options
		want string // "" for no doubt
	}{
		{"Ort;Einwohner;Autos\nA;1.200;950\nB;12.345;8.100\nC;870;410\n", Options{}, "--decimal comma"},
		{"1.200\t950\n12.345\t7\n", Options{}, "--decimal comma"},
		{"1,200;950\n", Options{}, "--decimal point"},
		{spectra.String(), Options{}, "--header"},
		{"gene,1,2\na,5,6\n", Options{}, "--no-header"},
		{`"gene","1","2"` + "\n" + `"a","5","6"`, Options{}, "--no-header"},
		{"a,1\n% b,2\n", Options{}, "--comments"},
		{"1 2\t3\n4 5\t6\n", Options{}, "--separator tab"},
		{"id,x\n17,1\n12,2\n", Options{}, "--label-columns"},
		{"Geneid\ta\tb\n497097\t1\t2\n100503874\t3\t4\n", Options{}, "--label-columns"},
		{"ID_REF,a\n17,1\n12,2\n", Options{}, "--label-columns"},
		{"ENTREZID,a\n17,1\n12,2\n", Options{}, "--label-columns"},
		{"probe,a\n17,1\n12,2\n", Options{}, "--label-columns"},
		{"sampleid,a\n17,1\n12,2\n", Options{}, "--label-columns"},
		{"age,a,b\n30.5,True,False\n41,False,True\n", Options{}, "write 1 and 0"},
		{"symbol,ENTREZID,a\nx,497097,1\ny,100503874,3\n", Options{}, "--label-columns"},
		{",ctl,ctl,trt\n,6,24,6\n0,.5,1.5,2.5\n1,4.5,5.5,6.5\n", Options{}, "second row"},
		{",ctl,trt,ctl,trt\n,6,6,24,24\ng1,1,2,3,4\ng2,5,6,7,8\n", Options{}, "second row"},
		{"gene,WT,WT,KO,KO\nA1BG,0,1,0,1\nA2M,5,6,7,8\n", Options{}, "second row"},
		{"x,id\n1,17\n2,12\n", Options{}, "--label-columns"},
		{"1,2\n3,4\n", Options{SkipLines: new(1)}, "--skip-lines"},
		{"1.200;0.950\n", Options{}, ""},
		{",a,b\n0,1.5,2\n1,3,4\n", Options{}, ""},
		{"name,x\na,1\nb,2\n", Options{}, ""},
		{"1,2,3\n4,5,6\n", Options{}, ""},
	} {
		got, err := Parse([]byte(c.text), c.opts)
		if err != nil {
			t.Fatalf("%.60q: %v", c.text, err)
		}
		if notes := strings.Join(append(got.Notes, got.Warnings...), "; "); !strings.Contains(notes, c.want) || c.want == "" && strings.Contains(notes, "--") {
			t.Errorf("%.60q has the notes %q, want %q", c.text, notes, c.want)
		}
	}
}

func TestStrayByteSpoilsNoOtherName(t *testing.T) {
	got, err := Parse([]byte("Zo\xeb,1\nRenée Müller,2\n"), Options{})
	if err != nil || show(got) != "|Zoë/Renée Müller|[[1] [2]]" {
		t.Errorf("got %v, %v", got, err)
	}
}

// Time that grew with the square of the blank lines would run into the test's limit.
func TestManyBlankLines(t *testing.T) {
	blanks := strings.Repeat("\n", 500_000)
	got, err := Parse([]byte("1,2\n"+blanks+"3,4\n"+blanks), Options{})
	if err != nil || show(got) != plain || !slices.Contains(got.Notes, "blank rows skipped: 500000") {
		t.Errorf("got %v, %v", got, err)
	}
}

// TestEveryWayToSave crosses the ways in which one table may be saved.
func TestEveryWayToSave(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	choose := func(options ...string) string { return options[r.IntN(len(options))] }
	for range 5000 {
		want := &Table{Rows: 2 + r.IntN(6), Cols: 2 + r.IntN(4)}
		sep, end, mark, quote := choose(",", ", ", ";", "\t", " ", "  "), choose("\n", "\r\n", "\r"), ".", choose("", `"`)
		if sep[0] != ',' {
			mark = choose(".", ",")
		}
		var lines []string
		if r.IntN(2) == 0 {
			want.Labels = []Label{{}}
		}
		if r.IntN(3) > 0 {
			want.Header = []string{"größe", "b", "c", "d", "e"}[:want.Cols]
			line := quote + strings.Join(want.Header, quote+sep+quote) + quote
			if want.Labels != nil {
				line = choose("", sep, "name"+sep) + line
			}
			lines = append(lines, choose("", "Résultats", "Run 7 of the trial, 2024", "# comment", "Title"+end), line)
		}
		for i := range want.Rows {
			var cells []string
			if want.Labels != nil {
				label := []string{"Zoë", "b", "c-1", "d.2", "e", "f", "g"}[i]
				want.Labels[0].Cells, cells = append(want.Labels[0].Cells, label), append(cells, quote+label+quote)
			}
			for range want.Cols {
				v := math.Round(r.NormFloat64()*1e4) / 100
				want.Data, cells = append(want.Data, v), append(cells, strings.Replace(fmt.Sprintf(choose("%v", "%.2f", "%e"), v), ".", mark, 1))
			}
			lines = append(lines, strings.Join(cells, sep)+choose("", "", "", end, end+"# note; 1, 2"))
		}
		text := strings.Join(lines, end) + choose("", end)
		b, _ := encodings[r.IntN(len(encodings))].NewEncoder().Bytes([]byte(text))
		if got, err := Parse(b, Options{}); err != nil {
			t.Fatalf("%q: %v", text, err)
		} else if show(got) != show(want) {
			t.Fatalf("%q reads as\n%q, want\n%q", text, show(got), show(want))
		}
	}
}

func TestNoAllocationPerCell(t *testing.T) {
	allocations := func(rows int) float64 {
		text := []byte("a,b,c\n" + strings.Repeat("1.5,-2e-3, \"4\"\n", rows))
		return testing.AllocsPerRun(2, func() { Parse(text, Options{}) })
	}
	if few, many := allocations(10_000), allocations(40_000); many > few+100 {
		t.Errorf("%v allocations for 10000 rows, %v for 40000", few, many)
	}
}

func FuzzParse(f *testing.F) {
	for k, c := range slices.Concat(guesses, faults) {
		f.Add([]byte(c.text), uint8(k%2*k))
	}
	f.Fuzz(func(t *testing.T, text []byte, flags uint8) {
		opts := Options{
			Header:       []*bool{nil, new(true), new(false), nil}[flags&3],
			Separator:    "\x00, \t"[flags>>2&3],
			Decimal:      "\x00,"[flags>>4&1],
			LabelColumns: [][]string{nil, {"1"}, {"none"}, {"2", "a"}}[flags>>5&3],
			SkipLines:    []*int{nil, new(1)}[flags>>7],
		}
		Rows(text, opts)
		got, err := Parse(text, opts)
		if err != nil {
			return
		}
		if got.Rows*got.Cols != len(got.Data) || len(got.Data) == 0 || got.Header != nil && len(got.Header) != got.Cols ||
			slices.ContainsFunc(got.Labels, func(l Label) bool { return len(l.Cells) != got.Rows }) {
			t.Fatalf("the parts of the table disagree: %+v", got)
		}
		checkReadsBack(t, got)
		bare := &Table{Rows: got.Rows, Cols: got.Cols, Data: got.Data}
		if back, err := Parse([]byte(written(bare, ',')), Options{}); err != nil || show(back) != show(bare) {
			t.Fatalf("%q does not read back (%v)", written(bare, ','), err)
		}
	})
}
