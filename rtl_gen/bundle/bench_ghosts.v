
    // The lines after those of the frames are ghost cells, with 0 for the tdata expected.
    reg g_valid = 0, g_last = 0;
    reg [WIDTH-1:0] g_data = 0;
    wire g_ready;
    integer fed = WORDS, g_seed = 2;
    wire [2*WIDTH+19:0] ghost = vectors[fed];

    always @(posedge clk) if (!rst && (!g_valid || g_ready)) begin
        g_valid <= 0;
        if (fed < LINES && ghost[2*WIDTH+4 +: 16] == active && ($random(g_seed) & 7) != 0) begin
            {g_last, g_data} <= ghost[2*WIDTH:WIDTH];
            g_valid <= 1;
            fed <= fed + 1;
        end
    end
