// Plays script.hex on the core from power-up, while the theorems' checkers watch it.
//
// It prints "broken THEOREM CLAIM CLOCK" for each claim that fails on the first clock that any
// does, and "covered THEOREM COVER" when a cover is first reached. A claim fails only if it is 0:
// one that is X proves nothing either way.

module @{name}_trial (input wire clk);
    localparam STEPS = @steps, WIDTH = @width, TIMEOUT = @timeout;
    localparam SEND = 1, DRAIN = 2, RESET = 3, FEED = 4;
    localparam ALWAYS = 0, AFTER_A_STALL = 1, WHEN_FULL = 2;

    reg [WIDTH+43:0] script [0:STEPS-1];
    initial $readmemh("script.hex", script);

    integer line = 0, clock = 0, words_inside = 0, silence = 0;
    reg stalled = 0, broken = 0, done = 0;
    wire [3:0] action, sink;
    wire [31:0] active;
    wire [WIDTH-1:0] data;
    wire unused, good, follow, last;
    assign {action, sink, unused, good, follow, last, active, data} = script[line];

    wire s_ready, m_valid, m_last, error;
    wire [WIDTH-1:0] m_data;
    wire s_valid = action == SEND;
    wire m_ready = sink == ALWAYS || (sink == AFTER_A_STALL && stalled)
        || (sink == WHEN_FULL && stalled && silence > 4);
    wire accepted = s_valid && s_ready, taken = m_valid && m_ready;
    // Only a driven core is connected to these, and only its script has the action.
    wire g_ready;
    wire g_valid = action == FEED, g_last = last;
    wire [WIDTH-1:0] g_data = data;
    // Only a core with taps is connected to these.
    wire t_ready = 1;
    wire t_valid, t_last;
    wire [8*@tap_bytes-1:0] t_data;
    wire waiting = (s_valid && !s_ready) || (g_valid && !g_ready)
        || (action == DRAIN && words_inside != 0);

    @name core (
        .clk(clk), .rst(action == RESET), .active_stages(active[@stage_msb:0]), .error(error),
        .s_axis_tdata(data), .s_axis_tvalid(s_valid), .s_axis_tready(s_ready),
        .s_axis_tlast(last),@side_ports
        .m_axis_tdata(m_data), .m_axis_tvalid(m_valid), .m_axis_tready(m_ready),
        .m_axis_tlast(m_last)
    );

    // These two claims are the trial's own. The theorems make them only for some kinds of core.
    wire quiet = !(good && error), alive = silence < TIMEOUT;

    always @@(posedge clk) if (!done) begin
        clock <= clock + 1;
        stalled <= m_valid && !m_ready;
        words_inside <= action == RESET ? 0 : words_inside + accepted - taken;
        silence <= waiting && !accepted && !taken ? silence + 1 : 0;
        if (waiting !== 1'b1 && line < STEPS - 1) line <= line + 1;
    end

@checkers

    always @@(posedge clk) if (!done) begin
@checks
        if (!broken && quiet === 1'b0) begin
            $display("broken stream error_stays_low_on_frames_that_the_model_accepts %0d", clock);
            broken = 1;
        end
        if (!broken && alive === 1'b0) begin
            $display("broken stream whole_frames_go_in_and_come_out %0d", clock);
            broken = 1;
        end
        // A core that emits words without end would otherwise keep the trial waiting for ever.
        if (broken || line == STEPS - 1 || clock == 8 * (STEPS + TIMEOUT)) begin
            $display("ended %0d", clock);
            done <= 1;
        end
    end

`ifndef __ICARUS__
    // A build that can trace every signal takes several times as long, so write the ports by hand.
    integer waves;
    initial begin
        waves = $fopen("dump.vcd", "w");
        $fdisplay(waves, "$scope module @name $end $var wire 1 c clk $end $var wire 1 r rst $end");
        $fdisplay(waves, "$var wire 32 a active_stages $end $var wire 1 e error $end");
        $fdisplay(waves, "$var wire %0d sd s_axis_tdata $end", WIDTH);
        $fdisplay(waves, "$var wire 1 sv s_axis_tvalid $end $var wire 1 sr s_axis_tready $end");
        $fdisplay(waves, "$var wire 1 sl s_axis_tlast $end");
        $fdisplay(waves, "$var wire %0d md m_axis_tdata $end", WIDTH);
        $fdisplay(waves, "$var wire 1 mv m_axis_tvalid $end $var wire 1 mr m_axis_tready $end");
        $fdisplay(waves, "$var wire 1 ml m_axis_tlast $end $upscope $end $enddefinitions $end");
    end
    always @@(posedge clk) if (!done) begin
        $fdisplay(waves, "#%0d 1c %br b%b a %be", 10 * clock, action == RESET, active, error);
        $fdisplay(waves, "b%b sd %bsv %bsr %bsl", data, s_valid, s_ready, last);
        $fdisplay(waves, "b%b md %bmv %bmr %bml", m_data, m_valid, m_ready, m_last);
        $fdisplay(waves, "#%0d 0c", 10 * clock + 5);
        $fflush(waves);
    end
`endif
endmodule

`ifdef __ICARUS__
module @{name}_trial_clock;
    reg clk = 0;
    always #5 clk = ~clk;
    @{name}_trial trial (.clk(clk));
    always @@(negedge clk) if (trial.done) $finish;
    initial if ($test$plusargs("waves")) begin
        $dumpfile("dump.vcd");
        $dumpvars(0, trial.core);
    end
endmodule
`endif
