// The ECP5's multiplier and block RAM, in the modes that our netlists use. netlist.py expands the
// lists.

module MULT18X18D (
    input A<18>, B<18>, C<18>, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB, CLK0, CE0, RST0,
    output P<36>
);
    parameter REG_INPUTA_CLK = "NONE", REG_INPUTB_CLK = "NONE", REG_OUTPUT_CLK = "NONE", GSR = "";

    reg [17:0] held_a = 0, held_b = 0;
    reg [35:0] held_product = 0;
    wire [17:0] a = REG_INPUTA_CLK == "CLK0" ? held_a : {A<18>};
    wire [17:0] b = REG_INPUTB_CLK == "CLK0" ? held_b : {B<18>};
    wire [35:0] product = {{18{SIGNEDA & a[17]}}, a} * {{18{SIGNEDB & b[17]}}, b};
    assign {P<36>} = REG_OUTPUT_CLK == "CLK0" ? held_product : product;
    always @(posedge CLK0)
        if (RST0) {held_a, held_b, held_product} <= 0;
        else if (CE0) {held_a, held_b, held_product} <= {A<18>, B<18>, product};
endmodule

module DP16KD (
    input DIA<18>, ADA<14>, CSA<3>, CEA, OCEA, CLKA, WEA, RSTA,
    input DIB<18>, ADB<14>, CSB<3>, CEB, OCEB, CLKB, WEB, RSTB,
    output DOA<18>, DOB<18>
);
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "", REGMODE_B = "", GSR = "";
    parameter RESETMODE = "", ASYNC_RESET_RELEASE = "", CSDECODE_A = "", CSDECODE_B = "";
    parameter CLKAMUX = "", CLKBMUX = "", WRITEMODE_A = "", WRITEMODE_B = "";
    parameter [319:0] INITVAL_DEFAULTS;

    reg [20479:0] initial_words = {INITVAL_ROWS};
    reg bits [0:18431];
    integer n;
    initial for (n = 0; n < 18432; n = n + 1) bits[n] = initial_words[n / 18 * 20 + n % 18];

    // An address counts bits, but not the ninth of each byte, which only wide ports reach.
    function integer first_bit(input [13:0] address, input integer width);
        first_bit = width < 9 ? address / 8 * 9 + address % 8 / width * width
                              : address / (width / 9 * 8) * width;
    endfunction

    wire [13:0] address_a = {ADA<14>}, address_b = {ADB<14>};
    wire [35:0] written = {DIB<18>, DIA<18>};
    reg [35:0] read_a = 0, read_b = 0, held_a = 0, held_b = 0;
    always @(posedge CLKA) if (OCEA) held_a <= read_a;
    always @(posedge CLKB) if (OCEB) held_b <= read_b;
    wire [17:0] out_a = REGMODE_A == "OUTREG" ? held_a : read_a;
    wire [35:0] out_b = REGMODE_B == "OUTREG" ? held_b : read_b;
    wire [17:0] low_half = REGMODE_A == "OUTREG" ? held_b : read_b;
    assign {DOB<18>, DOA<18>} =
        DATA_WIDTH_B == 36 ? {out_b[35:18], low_half} : {out_b[17:0], out_a};

    // Only port A writes. On a wide port, the low bits of the address enable the bytes.
    integer a, b;
    always @(posedge CLKA) if (CEA) for (a = 0; a < DATA_WIDTH_A; a = a + 1) begin
        read_a[a] <= WEA && WRITEMODE_A == "NORMAL" ? 1'bx
                                                    : !RSTA && bits[first_bit(address_a, DATA_WIDTH_A) + a];
        if (WEA && (DATA_WIDTH_A < 18 || address_a[a / 9]))
            bits[first_bit(address_a, DATA_WIDTH_A) + a] <= written[a];
    end
    always @(posedge CLKB) if (CEB) for (b = 0; b < DATA_WIDTH_B; b = b + 1)
        read_b[b] <= WEB ? 1'bx : !RSTB && bits[first_bit(address_b, DATA_WIDTH_B) + b];
endmodule
