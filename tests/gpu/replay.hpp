// Replays recorded launches in a process of its own, where the sanitizers run best. Each array gets an allocation of
// exactly its size. The record is written by native.record.
#include <cstdio>
#include <cstdlib>
#include <memory>

int main(int, char** arguments) {
    FILE* file = std::fopen(arguments[1], "rb");
    auto next = [&] {
        long long word = -1;
        return std::fread(&word, sizeof word, 1, file) ? word : -1;
    };
    long long launches = 0;
    for (long long kernel; (kernel = next()) >= 0; ++launches) {
        long long grid = next(), block = next();
        std::vector<long long> words(next());
        for (long long& word : words) word = next();
        std::vector<std::unique_ptr<char[]>> arrays(next());
        for (auto& array : arrays) {
            long long position = next(), size = next();
            array.reset(new char[size]);
            if (size && !std::fread(array.get(), size, 1, file)) return 3;
            words[position] = (long long)array.get();
        }
        if (const char* fault = launch(kernel, grid, block, (const char*)words.data())) return std::fputs(fault, stderr), 4;
    }
    std::fclose(file);
    std::printf("replayed %lld launches\n", launches);
}
